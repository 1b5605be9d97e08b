"""Simulated extracts, from a seeded generator. No real patient, surgeon or hospital is in them."""
