"""The mFRR activation market: energy bids, activation orders and their prices."""
