"""`make bench`: each figure beside its baseline, in one run. See docs/performance.md."""

import argparse
import gc
import logging
import os
import platform
import tempfile
from contextlib import ExitStack, closing
from functools import cache
from pathlib import Path

import structlog

from benchmarks import (
    auction,
    endpoint,
    frr,
    history,
    national,
    neighbours,
    quarter,
    reading,
    sandbox,
    serving,
    week,
)
from tests.support.servers import Broker, Postgres

PARTS = {
    "week": week.measure,
    "sandbox-week": week.measure_sandbox,
    "wide-week": week.measure_wide,
    "sandbox-start": sandbox.measure_start,
    "sandbox-clock": sandbox.measure_week,
    "reading": reading.measure,
    "auction": auction.measure,
    "frr": frr.measure,
    "quarter": quarter.measure,
    "serving": serving.measure,
    "endpoint": endpoint.measure,
    "workers": serving.measure_workers,
    "flood": neighbours.measure_flood,
    "hardest-auction": neighbours.measure_auction,
    "scale": national.measure_scale,
    "memory": national.measure_memory,
    "history": history.measure,
}


class Bench:
    def __init__(self, stack):
        self._stack = stack
        self.broker = cache(lambda: stack.enter_context(closing(Broker())).start())
        self.postgres = cache(lambda: stack.enter_context(closing(Postgres())).start())

    def folder(self):
        return Path(self._stack.enter_context(tempfile.TemporaryDirectory()))

    def report(self, work, ours, baseline, unit, at_least=None, at_most=None):
        ratio = ours / baseline
        target = f"at least {at_least}" if at_least else f"at most {at_most}" if at_most else ""
        verdict = (
            ""
            if not target
            else "met"
            if (at_least or 0) <= ratio <= (at_most or ratio)
            else "MISSED"
        )
        print(
            f"| {work} | {ours:,.1f} | {baseline:,.1f} | {unit} | {ratio:.2f} | {target} | "
            f"{verdict} |",
            flush=True,
        )


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default all")
chosen = [PARTS[name] for name in parser.parse_args().parts or PARTS]
gc.set_threshold(50_000)  # As the command line does.
structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.CRITICAL))
print(f"Python {platform.python_version()}, {os.cpu_count()} cores, {platform.machine()}\n")
print("| work | ours | baseline | unit | ratio | target | |\n|---|---|---|---|---|---|---|")
with ExitStack() as stack:
    bench = Bench(stack)
    for part in chosen:
        part(bench)
