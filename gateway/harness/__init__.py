"""Plays scenarios on a virtual clock, and checks what they expect."""
