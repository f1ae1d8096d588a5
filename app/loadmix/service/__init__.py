"""Use cases. Each is one transaction."""
