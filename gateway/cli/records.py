"""The commands that read a store: `statement`, `report`, `trace` and `export`."""

import json
from argparse import Namespace

from gateway.cli.progress import Progress, at_work
from gateway.cli.shared import opened
from gateway.harness.export import export as export_journal
from gateway.pipeline.view import viewing
from gateway.reports import trace as tracing
from gateway.reports.performance import report as formats
from gateway.reports.performance.judge import report_on
from gateway.reports.statement import latest_week, week_from, week_of
from gateway.store.records import JOURNAL


def statement(call: Namespace) -> int:
    with opened(call) as (config, store, now), viewing(config.setup(), store, now) as (view, _):
        week = week_of(
            view, call.provider, week_from(call.week) if call.week else latest_week(view)
        )
        if call.format == "json":
            print(json.dumps(week.as_json(), indent=2))
        else:
            print(week.as_csv() if call.format == "csv" else week.as_text(), end="")
    return 0


def trace(call: Namespace) -> int:
    with opened(call) as (_, store, _), store.reading() as session:
        print(tracing.as_text(tracing.trace(session, call.id)))
    return 0


def export(call: Namespace) -> int:
    with opened(call) as (_, store, now), store.reading() as session:
        first = next(iter(session.heads(JOURNAL, {}, "ASC", 1)), None)
        with Progress("export", first.at if first else now, now) as progress:
            count = export_journal(session, call.folder, progress.tell)
    print(f"{count} entries are in {call.folder / 'scenario.toml'}")
    return 0


def report(call: Namespace) -> int:
    week = week_from(call.week) if call.week else None
    with (
        opened(call) as (config, store, now),
        viewing(config.setup(), store, now) as seen,
        at_work("report"),
    ):
        made = report_on(*seen, call.provider, week)
    if call.junit:
        call.junit.parent.mkdir(parents=True, exist_ok=True)
        call.junit.write_bytes(formats.as_junit(made))
    print(json.dumps(formats.as_json(made), indent=2) if call.json else formats.as_text(made))
    return 1 if made.missed else 0
