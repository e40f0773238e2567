"""The running gateway: what `serve` adds to the pipeline. Start at `service`, and then `engine`."""
