"""Received documents on their way to the writer: they wait their turn, and are parsed."""
