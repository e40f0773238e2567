"""The provider's report, which holds what a provider's system did against the terms."""
