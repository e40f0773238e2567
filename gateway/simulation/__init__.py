"""Simulated providers, and the autopilot, which plays the operator."""
