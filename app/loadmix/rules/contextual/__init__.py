"""Rules that weigh experts by how they did in similar contexts."""
