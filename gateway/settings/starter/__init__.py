"""What `init` writes: a commented configuration with a register, and an example scenario."""
