"""From the standing bids to a published result."""
