"""What one cell or one name says, with no regard to the table around it."""
