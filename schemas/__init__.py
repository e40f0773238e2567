"""The wire: our XSDs, typed immutable documents, and reading and writing them."""
