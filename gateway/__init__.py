"""The service: channels, store, clock, pipeline, commands and console."""

from ecp_gateway.moved import keep_old_paths

keep_old_paths()
