"""The stages that the engine drives once a document is parsed, from deciding to sending."""
