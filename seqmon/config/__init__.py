"""The config: one checked model, from which the JSON Schema and the reference come."""
