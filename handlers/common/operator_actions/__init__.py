"""The operator actions that hourly auctions share. A market subclasses `HourlyAuction` for them."""
