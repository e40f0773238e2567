"""The joint clearing of a quarter: its needs, the bids that may serve them, and who is taken."""
