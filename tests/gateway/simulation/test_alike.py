"""The quick way to a simulated provider's energy bids gives what its drafts say."""

from datetime import date

import pytest

from gateway.settings.config import config_from
from gateway.simulation.drafts import bid_series
from gateway.simulation.trader import Trader
from handlers.core.state import Changes, NoState
from handlers.core.times import DAY, start_of_day
from tests.support.site import provider


@pytest.mark.parametrize(
    ("edition", "day", "units"),
    [
        ("mfrr-2023", date(2024, 1, 17), 24),
        ("mfrr-eam", date(2024, 3, 31), 92),
        ("mfrr-2025", date(2026, 10, 25), 100),
    ],
)
def test_copied_series_are_those_of_the_drafts(edition, day, units, tmp_path):
    tables = {"terms": {"mfrr": edition}, "provider": [provider("7080000000012", 1)]}
    setup = config_from(tables, "a test", tmp_path).setup()
    (who,) = setup.register.providers.values()
    trader = Trader(setup, Changes(NoState()), who, 1, start_of_day(day - DAY))
    series = [one for alike in trader.alike_mfrr_bids(day) for one in alike.series()]
    assert series == [bid_series("mfrr", draft) for draft in trader.mfrr_bids(day)]
    assert len({one.periods[0].points[0].quantity for one in series}) > 1
    assert len({one.id for one in series}) == 2 * units
    assert len({one.periods[0].interval for one in series}) == units
