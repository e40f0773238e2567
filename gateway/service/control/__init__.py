"""What an operator does to a running service: actions, and moves of a virtual clock."""
