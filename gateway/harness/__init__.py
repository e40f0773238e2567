"""Scenarios on a virtual clock, and the providers that play in them."""
