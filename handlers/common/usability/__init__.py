"""Whether a bid may be used at a given time, and the causes that can make it unavailable."""
