"""What providers answer to orders and heartbeats, and what follows from it."""
