"""What the context-aware rules and the built-in experts share."""
