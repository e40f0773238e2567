"""Several `serve` processes on one PostgreSQL store, which divide the parties among them."""
