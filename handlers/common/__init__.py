"""What the markets share: the rules of every document, public prices, and conduct."""
