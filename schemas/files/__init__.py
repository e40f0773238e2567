"""The operator's files: prices, exchange rates and frequency."""
