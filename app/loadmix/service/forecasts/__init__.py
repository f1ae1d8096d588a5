"""The noon call, and reading back what it issued."""
