"""The configuration, and how its mistakes are told."""
