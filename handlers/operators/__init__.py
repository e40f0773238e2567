"""The grid operators that the gateway can play. Each is a folder of data, and nothing else."""

from handlers.operators.statnett import STATNETT

OPERATORS = {operator.name: operator for operator in (STATNETT,)}
DEFAULT_OPERATOR = STATNETT
"""The operator of a configuration that names none."""
