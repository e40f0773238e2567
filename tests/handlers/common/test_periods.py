"""Time units become as few periods as the wire allows."""

from datetime import timedelta
from decimal import Decimal

import pytest

from handlers.common.prices import joined, one_point, periods_of
from schemas.documents import Point
from tests.support.desk import utc


def at(minutes):
    return utc("2024-01-17T00:00") + timedelta(minutes=minutes)


@pytest.mark.parametrize(
    ("spans", "expected"),
    [
        ([], []),
        ([(0, 60), (60, 120)], [(0, 120, "PT60M", [(1, 0), (2, 1)])]),
        ([(0, 60), (61, 121)], [(0, 60, "PT60M", [(1, 0)]), (61, 121, "PT60M", [(1, 1)])]),
        (
            [(0, 60), (60, 75), (75, 90)],
            [(0, 60, "PT60M", [(1, 0)]), (60, 90, "PT15M", [(1, 1), (2, 2)])],
        ),
    ],
)
def test_units_share_a_period_only_if_they_are_adjacent_and_equally_long(spans, expected):
    units = [(at(start), at(end), Decimal(mw)) for mw, (start, end) in enumerate(spans)]
    periods = periods_of(units, Point)
    assert [
        (*period.interval, period.resolution.text, [point[:2] for point in period.points])
        for period in periods
    ] == [(at(start), at(end), *rest) for start, end, *rest in expected]
    assert joined([one_point(start, end, Point(1, mw)) for start, end, mw in units]) == periods
