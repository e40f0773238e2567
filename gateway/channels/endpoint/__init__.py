"""A channel in which the gateway plays each party's ECP endpoint or EDX toolbox. See `channel`."""
