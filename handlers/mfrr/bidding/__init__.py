"""Bids for mFRR energy: what a document may hold, and when it may come."""
