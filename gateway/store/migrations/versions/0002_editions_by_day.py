"""Which edition each delivery day is under.

A day that the store already knows gets the edition of the configuration that was running at the
day's first bid, need or plan. The journal holds that configuration with each start.
"""

import json
import tomllib
from bisect import bisect_right
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from alembic import op

from gateway.store.migrations.tables import create_table

revision = "0002"
down_revision = "0001"

_OSLO = ZoneInfo("Europe/Oslo")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TICK, _DAY = timedelta(microseconds=1), timedelta(days=1)
_DEFAULTS = {"fcr": "fcr-nmms", "mfrr": "mfrr-2023", "capacity": "capacity-2023"}
# Each query gives a first instant, a last one, and when the store learnt of them. Where that
# is not kept, the delivery itself stands in, for the days that nothing earlier speaks of.
_SPANS = (
    ("mfrr", "SELECT start, start, min(received) FROM mfrr_bid GROUP BY start"),
    ("mfrr", 'SELECT "end" - 1, "end" - 1, ordered FROM mfrr_activation'),
    ("mfrr", "SELECT DISTINCT start, start, start FROM price WHERE market = 'mfrr'"),
    ("fcr", "SELECT start, start, min(received) FROM fcr_bid GROUP BY start"),
    ("fcr", "SELECT start, start, min(awarded_at) FROM fcr_obligation GROUP BY start"),
    ("capacity", 'SELECT start, "end" - 1, min(received) FROM capacity_bid GROUP BY 1, 2'),
    ("capacity", 'SELECT DISTINCT start, "end" - 1, start FROM capacity_obligation'),
)
_MARKETS_OF_BOOK = {
    "fcr-capacity": ("fcr",),
    "fcr-energy": ("fcr", "mfrr"),
    "mfrr-energy": ("mfrr",),
    "mfrr-capacity": ("capacity", "mfrr"),
}
_NEEDS = "'fcr-need', 'capacity-need', 'capacity-tender', 'capacity-agreement'"

_Use = tuple[str, date, date, int]
"""A market, a first and a last day, and the time at which they were used."""


def _rows(sql: str) -> list[Any]:
    return list(op.get_bind().execute(sa.text(sql)))


def _day(microseconds: int) -> date:
    return (_EPOCH + microseconds * _TICK).astimezone(_OSLO).date()


def _uses() -> Iterator[_Use]:
    for market, sql in _SPANS:
        for first, last, at in _rows(sql):
            yield market, _day(first), _day(last), at
    for start, history in _rows("SELECT DISTINCT start, history FROM plan"):
        received = datetime.fromisoformat(json.loads(history)[0][0])
        yield "fcr", _day(start), _day(start), (received - _EPOCH) // _TICK
    today = _day(_rows("SELECT max(at) FROM journal")[0][0] or 0)
    for period, book in _rows("SELECT period, book FROM basis"):
        first = date.fromisoformat(period)
        # A won tender has a basis for each week to come. Those rest on nothing yet.
        last = min(first + (6 if book == "mfrr-capacity" else 0) * _DAY, today)
        ended = (datetime.combine(last + _DAY, time(), _OSLO) - _EPOCH) // _TICK
        yield from ((market, first, last, ended) for market in _MARKETS_OF_BOOK.get(book, ()))
    done = f"SELECT name, body, at FROM journal WHERE verdict = 'done' AND name IN ({_NEEDS})"
    for name, body, at in _rows(done):
        keys = json.loads(bytes(body))
        first = date.fromisoformat(keys.get("day") or keys["first_day"])
        last = date.fromisoformat(keys["last_day"]) if keys.get("last_day") else first
        yield name.partition("-")[0], first, last, at


def _configurations() -> list[tuple[int, dict[str, str]]]:
    """Each start's time and editions. A pruned journal may have none left but the last."""
    starts = _rows("SELECT at, body FROM journal WHERE kind = 'start' ORDER BY number")
    starts = starts or _rows("SELECT 0, configuration FROM last_start")
    return [(at, tomllib.loads(bytes(body).decode())["terms"]) for at, body in starts]


def upgrade() -> None:
    create_table("edition_day", "market day edition", "market day")
    first_use: dict[tuple[str, date], int] = {}
    for market, first, last, at in _uses():
        for offset in range((last - first).days + 1):
            key = (market, first + offset * _DAY)
            first_use[key] = min(at, first_use.get(key, at))
    configurations = _configurations() or [(0, _DEFAULTS)]
    times = [at for at, _ in configurations]
    rows = [
        {
            "market": market,
            "day": day.isoformat(),
            "edition": configurations[max(bisect_right(times, at) - 1, 0)][1][market],
        }
        for (market, day), at in sorted(first_use.items())
    ]
    if rows:
        insert = "INSERT INTO edition_day VALUES (:market, :day, :edition)"
        op.get_bind().execute(sa.text(insert), rows)
