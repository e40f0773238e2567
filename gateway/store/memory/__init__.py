"""The store in memory, on which `replay` and `demo` play. Start at `cache`."""
