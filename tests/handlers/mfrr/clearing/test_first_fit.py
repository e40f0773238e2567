"""The first selection, in plain price order, which spares most requests a solver run."""

import pytest

from handlers.mfrr.clearing.first_fit import first_fit
from handlers.mfrr.clearing.offers import Offer
from handlers.mfrr.clearing.problem import Demand, Problem

CHEAP, DEAR = Offer(100, 0, "NO4", "up", 1, 6), Offer(200, 1, "NO1", "up", 1, 20)


@pytest.mark.parametrize(
    ("demand", "taken"),
    [
        (Demand("NO1", "up", 10), {CHEAP: 6, DEAR: 4}),
        (Demand("NO1", "up", 10, frozenset({"NO1"})), {DEAR: 10}),
    ],
)
def test_a_demand_is_covered_from_anywhere_unless_it_names_its_sources(demand, taken):
    assert first_fit(Problem([CHEAP, DEAR], [demand]), [0]).taken == taken
