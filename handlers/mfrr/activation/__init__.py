"""Activation: turning the operator's requests into orders, and stopping or correcting them."""
