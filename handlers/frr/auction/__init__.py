"""Clears an aFRR or mFRR capacity auction, from the standing bids to the published result."""
