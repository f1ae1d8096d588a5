"""Updates of a round that is under way."""
