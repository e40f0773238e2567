"""`report`."""

import json
from argparse import Namespace

from gateway.cli.progress import at_work
from gateway.cli.shared import opened
from gateway.pipeline.view import viewing
from gateway.reports.performance import forms
from gateway.reports.performance.judge import report_on
from gateway.reports.statement import week_from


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
        call.junit.write_bytes(forms.as_junit(made))
    print(json.dumps(forms.as_json(made), indent=2) if call.json else forms.as_text(made))
    return 1 if made.missed else 0
