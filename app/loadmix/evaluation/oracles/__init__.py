"""The best that fixed choices of experts achieve in hindsight, under the square loss."""
