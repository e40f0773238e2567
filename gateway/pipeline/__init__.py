"""Inputs in, one transaction, and the clock. `check`, `replay` and `serve` share it."""
