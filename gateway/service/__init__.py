"""The running gateway: what `serve` adds to the pipeline."""
