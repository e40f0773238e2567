"""The wire format: our XSDs, typed immutable documents, and reading and writing them."""

from ecp_gateway.moved import keep_old_paths

keep_old_paths()
