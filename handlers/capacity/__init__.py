"""The mFRR capacity market: tenders, the daily auction, and the obligations that they give."""
