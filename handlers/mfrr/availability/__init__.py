"""Makes bids unavailable, and tells their providers why."""
