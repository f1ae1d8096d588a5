"""Rules whose weights are non-negative and sum to one."""
