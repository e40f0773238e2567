"""Which bids are taken off the list, and how their providers are told."""
