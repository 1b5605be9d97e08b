"""Sending each published report to its own readers, once."""
