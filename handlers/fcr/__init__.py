"""The FCR market: bids, the D-2 and D-1 auctions, and the obligations that they give."""
