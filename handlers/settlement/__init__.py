"""Settlement of all three markets: an append-only ledger, and the calendar that fills it."""
