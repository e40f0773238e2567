"""Which computed lines the ledger has already, and which of its own are left over."""

from datetime import date
from decimal import Decimal

import pytest

from handlers.settlement.ledger import InForce, reversed_line
from handlers.settlement.records import Entry, Line
from tests.support.desk import A, B, utc

HEAD = ("NO1", "fcr-n", "fcr.payment", utc("2024-01-08T10:00"), utc("2024-01-08T11:00"))
BARE = Line(A, *HEAD, Decimal(2), "MW", Decimal(5), Decimal("10.00"), "D-1, bid 1", "2 x 5")
LINE = BARE.reported_as("D-1", "HYDRO")


def in_force(*lines):
    """A line with a negative amount is entered as a reversal."""
    kinds = ("reversal" if line.amount < 0 else "line" for line in lines)
    return InForce(
        Entry(date(2024, 1, 8), "fcr-capacity", line.provider, number, line, "", None, kind)
        for number, (line, kind) in enumerate(zip(lines, kinds, strict=True))
    )


@pytest.mark.parametrize(
    ("issued", "computed", "is_same"),
    [
        (LINE, LINE._replace(figures="5 x 2"), True),
        (LINE, LINE._replace(quantity=Decimal("2.000")), True),
        (BARE, LINE, True),
        (LINE, BARE, False),
        (LINE, BARE.reported_as("D-1", "NORTH"), False),
        (LINE, LINE._replace(amount=Decimal("10.01")), False),
    ],
)
def test_only_other_facts_make_another_line(issued, computed, is_same):
    ledger = in_force(issued)
    assert ledger.tick_off_computed(computed) == is_same
    assert ledger.providers_left() == (set() if is_same else {A})


def test_a_line_counts_as_often_as_it_was_issued_and_not_reversed():
    ledger = in_force(LINE, LINE, LINE, reversed_line(LINE), LINE._replace(provider=B))
    assert [ledger.tick_off(LINE) for _ in range(3)] == [True, True, False]
    assert ledger.providers_left() == {B}
    assert ledger.totals == {A: 20, B: 10}
