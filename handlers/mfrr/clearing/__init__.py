"""The joint clearing of a quarter: all its needs are covered together, at least cost."""
