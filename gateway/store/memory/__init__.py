"""The store that lasts as long as its process, on which `replay` and `demo` play."""
