"""The history that cannot be recomputed: which signals were shown and when, their reviews, and what was mailed."""
