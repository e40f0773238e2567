"""The markets: editions, rules, auctions, activation, prices and settlement. No I/O."""

from ecp_gateway.moved import keep_old_paths

keep_old_paths()
