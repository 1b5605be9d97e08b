"""The seeded study behind docs/validity.md."""
