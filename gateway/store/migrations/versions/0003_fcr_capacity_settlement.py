"""Exclusions and registers over time, bottlenecks on groups, objections and disputes."""

from datetime import timedelta

import sqlalchemy as sa
from alembic import op

from gateway.store.migrations.tables import column, create_table

revision = "0003"
down_revision = "0002"

_HOUR = timedelta(hours=1) // timedelta(microseconds=1)
_FOR_EVER = 253_370_764_800_000_000
"""9999-01-01, in microseconds since 1970."""


def upgrade() -> None:
    create_table("register_version", "until:int providers", "until")
    create_table("fcr_objection", "day auction provider", "day auction provider")
    create_table("dispute", "period book provider day", "period book provider day")
    create_table(
        "capacity_deviation",
        "start:int provider zone direction quality missing_mw reason",
        "start provider zone direction quality",
    )
    op.add_column("reclaim", column("entry:int", default="0"))
    _excuses_by_zone_and_group()
    _exclusions_over_time()
    _bottlenecks_on_groups()


def _rows(query: str) -> list[tuple[object, ...]]:
    return [tuple(row) for row in op.get_bind().execute(sa.text(query))]


def _insert(table: str, columns: str, rows: list[tuple[object, ...]]) -> None:
    names = columns.split()
    if rows:
        op.bulk_insert(
            sa.table(table, *map(sa.column, names)),
            [dict(zip(names, row, strict=True)) for row in rows],
        )


def _excuses_by_zone_and_group() -> None:
    """The key grows, so the table is made anew. Each old row is for a whole provider."""
    old = _rows('SELECT provider, start, "end", cause, notified, text FROM excuse')
    op.drop_table("excuse")
    create_table(
        "excuse",
        "provider start:int end:int cause notified:int text zone group entered:int?",
        "provider start end cause zone group",
        "end",
    )
    rows = [(*row, "", "") for row in old]
    _insert("excuse", "provider start end cause notified text zone group", rows)


def _exclusions_over_time() -> None:
    """An exclusion in force counts from the journal's last entry, so no ended hour changes."""
    create_table(
        "excluded_period", "market end:int provider start:int reason", "market end provider start"
    )
    rows = _rows(
        f"SELECT market, coalesce(until, {_FOR_EVER}), provider, since, reason FROM exclusion, "
        "(SELECT at AS since FROM journal ORDER BY number DESC LIMIT 1) AS latest "
        "WHERE until IS NULL OR until > since"
    )
    _insert("excluded_period", "market end provider start reason", rows)


def _bottlenecks_on_groups() -> None:
    """Takes over those declared for a group. One that came with a limited bid bars moves only."""
    create_table(
        "bottleneck",
        "end:int market group direction start:int reason",
        "end market group direction start",
    )
    declared = _rows(
        f'SELECT start + {_HOUR}, "group", start, reason FROM fcr_bottleneck AS marked '
        "WHERE NOT EXISTS (SELECT 1 FROM fcr_bid AS bid WHERE bid.start = marked.start "
        'AND bid."group" = marked."group" AND bid.why_limited IS NOT NULL '
        "AND substr(bid.why_limited, length(bid.why_limited) - length(marked.reason) + 1) "
        "= marked.reason)"
    )
    rows: list[tuple[object, ...]] = [
        (end, "fcr", group, direction, start, reason)
        for end, group, start, reason in declared
        for direction in ("up", "down")
    ]
    _insert("bottleneck", "end market group direction start reason", rows)
