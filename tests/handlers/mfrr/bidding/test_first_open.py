"""An edition's `first_open` agrees with its `gate` for each quarter."""

import pytest

from handlers.core.times import HOUR, QUARTER, TICK, ZERO, steps
from handlers.operators.statnett.mfrr import EDITIONS
from tests.support.desk import utc

TEN = utc("2024-01-17T10:00")


@pytest.mark.parametrize("edition", EDITIONS, ids=lambda edition: edition.name)
@pytest.mark.parametrize("late", [-TICK, ZERO, TICK])
def test_a_quarter_is_open_up_to_the_very_instant_of_its_gate(edition, late):
    now = edition.gate(TEN) + late
    quarters = steps(TEN - 2 * HOUR, TEN + 2 * HOUR, QUARTER)
    assert edition.first_open(now) == min(at for at in quarters if now <= edition.gate(at))
