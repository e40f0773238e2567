"""Takes each input through its handler into the store, for `check`, `replay` and `serve` alike."""
