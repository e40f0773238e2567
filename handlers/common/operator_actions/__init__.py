"""The operator's powers in an hourly reserve auction. A market gets them through `auction`."""
