"""Plain values and decisions, with no database, clock or HTTP."""
