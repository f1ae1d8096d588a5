"""The daily call, and what follows from observations."""
