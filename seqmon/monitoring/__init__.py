"""Indicators × units: who is compared with what, at which limits, and with what status."""
