"""Exact decimal arithmetic, and rounding to cents."""

from decimal import ROUND_HALF_UP, Context, Decimal

# Wide enough that no sum or product of numbers within the wire's limits is ever rounded.
EXACT = Context(prec=120)
CENT = Decimal("0.01")
NOTHING = Decimal(0)


def rounded(number: Decimal, step: Decimal) -> Decimal:
    """Rounds halves away from zero, so that a deduction mirrors the payment that it undoes."""
    result = number.quantize(step, ROUND_HALF_UP, EXACT)
    return result if result else abs(result)


def cents(amount: Decimal) -> Decimal:
    return rounded(amount, CENT)
