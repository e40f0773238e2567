"""The intake of mFRR energy bids: what a document may hold, and when it may come."""
