"""Routes. Each names the roles that may call it, and hands over to one use case."""
