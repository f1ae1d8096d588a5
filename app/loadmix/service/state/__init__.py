"""What the rules have learned: derived from the inputs, and kept at checkpoints."""
