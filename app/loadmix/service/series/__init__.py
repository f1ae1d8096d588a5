"""Creating, changing and removing series."""
