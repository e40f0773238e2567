"""The service: channels, store, clock, pipeline, commands and console."""
