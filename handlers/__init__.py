"""The markets: editions, rules, auctions, activation, prices and settlement. No I/O."""
