"""Receives Nordic MMS's bid documents, and acknowledges them."""
