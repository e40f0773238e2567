"""The providers and the operator that the gateway can play."""
