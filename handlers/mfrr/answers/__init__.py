"""Providers' answers to orders and heartbeats, and what follows from them."""
