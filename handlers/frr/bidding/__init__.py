"""Bid documents: their scope, their series, their groups, and the answer."""
