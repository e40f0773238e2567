"""Scenarios on a virtual clock."""
