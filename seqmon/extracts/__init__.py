"""Users' files, turned into typed and checked tables."""
