"""Exclusions, force majeure, bottlenecks and reclaims that a store of the first format holds."""

import sqlalchemy as sa
from alembic import command

from gateway.store.database import Store
from gateway.store.migrate import alembic_config
from handlers.common.breaches import RECLAIMS
from handlers.common.conduct import EXCLUDED_PERIODS, EXCUSES, Excuse
from handlers.common.usability.bottlenecks import CONGESTED_GROUPS
from handlers.core.times import EPOCH, HOUR, TICK
from tests.support.desk import A, B, utc

NOW, NINE = utc("2024-01-16T12:00"), utc("2024-01-17T09:00")
BID = {
    **dict.fromkeys(("mw", "price", "quoted", "awarded"), "1"),
    **dict.fromkeys(("received", "created"), NOW),
    **{"id": "a", "provider": A, "start": NINE, "auction": "D-1", "product": "fcr-n"},
    **{"zone": "NO2", "document": "d", "revision": 1, "stands": 1, "limit": "0"},
}
ENTRY = {
    **{"number": 1, "at": NOW, "kind": "timer", "party": "", "name": "fcr.clear", "is_repeat": 0},
    **{"verdict": "done", "summary": "", "findings": "[]", "events": "[]", "body": b""},
}
EXCUSE = Excuse(A, NINE, NINE + HOUR, "force-majeure", NOW, "flood")
ROWS = {
    "journal": [ENTRY],
    "exclusion": [
        {"market": "fcr", "provider": A, "until": None, "reason": "in force"},
        {"market": "fcr", "provider": B, "until": NOW - HOUR, "reason": "over"},
    ],
    "excuse": [dict(list(EXCUSE._asdict().items())[:6])],
    "reclaim": [
        {"first_day": "2024-01-10", "last_day": "2024-01-11", "provider": A}
        | {"market": "fcr", "reason": "false data"}
    ],
    "fcr_bid": [BID | {"group": "SPARE", "why_limited": "behind a bottleneck: 50% of a bid"}],
    "fcr_bottleneck": [
        {"start": NINE, "group": "HYDRO", "reason": "line out"},
        {"start": NINE, "group": "SPARE", "reason": "50% of a bid"},
    ],
}


def make_first_format(url):
    engine = sa.create_engine(
        url.replace("postgresql:", "postgresql+psycopg:"), poolclass=sa.NullPool
    )
    with engine.begin() as connection:
        config = alembic_config()
        config.attributes["connection"] = connection
        command.upgrade(config, "0001")
        for name, rows in ROWS.items():
            for row in rows:
                values = {
                    key: (value - EPOCH) // TICK if hasattr(value, "tzinfo") else value
                    for key, value in row.items()
                }
                connection.execute(sa.table(name, *map(sa.column, row)).insert().values(values))


def test_they_hold_after_the_upgrade_as_they_did_before(store_url, closer):
    make_first_format(store_url)
    with closer(Store(store_url).open()).reading() as session:
        assert session.rows(EXCUSES, {}) == [EXCUSE]
        assert [(row.reason, row.entry) for row in session.rows(RECLAIMS, {})] == [
            ("false data", 0)
        ]
        (period,) = session.rows(EXCLUDED_PERIODS, {})
        assert (period.provider, period.start, period.end.year) == (A, NOW, 9999)
        # The one that came with a limited bid must not bar the rest of that bid.
        assert session.rows(CONGESTED_GROUPS, {}, "ASC") == [
            (NINE + HOUR, "fcr", "HYDRO", direction, NINE, "line out")
            for direction in ("down", "up")
        ]
