"""`report`: how a provider's system did, held against the terms."""
