"""The commands `replay` and `demo`, which play scenarios.

`ecp_gateway.replay` shares their code.
"""

import gc
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from gateway.cli import shipped
from gateway.cli.progress import Progress
from gateway.harness.expectations import Miss
from gateway.harness.replay import Driver, Failure, InProcess, Result, junit_xml, play
from gateway.harness.scenario import Scenario, load_scenarios, scenario_files
from gateway.pipeline import logs
from gateway.pipeline.view import viewing
from gateway.reports.outputs import write_outputs
from gateway.reports.summary import summary
from gateway.settings.config import config_from
from gateway.settings.errors import UsageError
from gateway.store.database import Store
from gateway.store.records import VIRTUAL_TIME, VirtualTime
from gateway.store.session import Session
from handlers.core.turn import Turn
from schemas.values import counted, printable

_DEMOS = {
    "demo.toml": "One market day, Wednesday 2024-01-17",
    "today.toml": "A morning under today's terms, Wednesday 2026-01-14",
}
_OBJECTS_BETWEEN_COLLECTIONS = 500_000
"""Garbage is collected seldom: each pass would walk all rows in memory, which have no cycles."""


class Run(NamedTuple):
    """A scenario that has been played, and a view of its store."""

    result: Result
    view: Turn
    session: Session
    missing: int
    """How many of the settlement lines that were written out lack an input."""


def replay(call: Namespace) -> int:
    logs.configure(call.log_level or ("error" if sys.stderr.isatty() else "info"), call.log_format)
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    results: list[Result] = []
    for scenario, out in planned(call.scenarios, call.out, call.store):
        endpoint = getattr(call, "endpoint", None)
        with played(scenario, out, call.store, call.broker, endpoint) as run:
            _print_missing(run)
        results.append(run.result)
        _print_verdict(run.result)
    if call.junit:
        call.junit.parent.mkdir(parents=True, exist_ok=True)
        call.junit.write_bytes(junit_xml(results))
    failed = sum(bool(result.failures) for result in results)
    print(f"{len(results) - failed} passed, {failed} failed")
    return (
        2 if any(f.is_mistake for result in results for f in result.failures) else int(failed > 0)
    )


def planned(
    paths: Sequence[Path], out: Path | None, keep: Path | None
) -> list[tuple[Scenario, Path | None]]:
    """Load the scenarios in these files and folders, each with the folder for its outputs."""
    files = scenario_files([shipped.or_shipped(path) for path in paths])
    scenarios = [one for file in files for one in load_scenarios(file)]
    if keep and (len(scenarios) > 1 or keep.exists()):
        raise UsageError("--store takes one scenario, and a file that does not exist yet")
    if out is None or len(scenarios) == 1:
        return [(scenario, out) for scenario in scenarios]
    names: list[str] = []
    for scenario in scenarios:
        name = scenario.path.stem + (f".{scenario.edition}" if scenario.edition else "")
        names.append(f"{name}.{len(names) + 1}" if name in names else name)
    return [(scenario, out / name) for scenario, name in zip(scenarios, names, strict=True)]


@contextmanager
def played(
    scenario: Scenario,
    out: Path | None,
    keep: Path | None,
    broker: str | None = None,
    endpoint: str | None = None,
) -> Iterator[Run]:
    """Play a scenario and write its outputs to `out`. At the end, its store is copied to `keep`."""
    with ExitStack() as stack:
        driver: Driver
        progress = stack.enter_context(
            Progress(scenario.name, scenario.steps[0].at, scenario.until)
        )
        if broker or endpoint:
            from gateway.harness.served import ThroughBroker, ThroughEndpoint

            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            kind = ThroughBroker if broker else ThroughEndpoint
            driver = served = kind(broker or endpoint or "", folder / "store.db")
            stack.callback(served.close)
        else:
            driver = InProcess(Store().open(), scenario.exact, progress.tell)
        store = stack.enter_context(closing(driver.store))
        result = play(scenario, driver, progress.tell)
        if (broker or endpoint) and (parties := served.undelivered()):
            miss = Miss(
                "each inbox to get what was sent, once and in order", f"a difference for {parties}"
            )
            result.failures.append(Failure(scenario.steps[-1], miss))
        with viewing(result.config.setup(), store, scenario.until) as (view, session):
            yield Run(result, view, session, write_outputs(view, session, out) if out else 0)
        if keep:
            with store.writing() as session:
                session.put(VIRTUAL_TIME, [VirtualTime(1, scenario.until)])
            store.copy_to(keep)


def verdict_lines(result: Result) -> Iterator[tuple[str, bool]]:
    """Yield the lines that `replay` prints for a scenario, each with whether it is an error."""
    name, verdict = result.scenario.name, "FAIL" if result.failures else "ok  "
    steps = counted(len(result.scenario.steps), "step")
    yield f"{verdict} {name}: {steps}, {counted(result.checked, 'expectation')}", False
    for failure in result.failures:
        for line in f"  {name}: {failure}".split("\n"):
            yield printable(line, 2000), failure.is_mistake
    if result.not_applied:
        rules = ", ".join(sorted(result.not_applied))
        yield f"     not applied, for want of a register: {rules}", False


def _print_verdict(result: Result) -> None:
    for line, is_error in verdict_lines(result):
        print(line, file=sys.stderr if is_error else sys.stdout)


def _print_missing(run: Run) -> None:
    if run.missing:
        name = run.result.scenario.name
        print(f"{name}: {run.missing} settlement lines lack an input; see missing.csv")


def demo_folder() -> Path:
    return shipped.root() / "fixtures" / "demo"


def demo(call: Namespace) -> int:
    """Play both demo days and summarise each, or only today's with `--today`.

    `--out` keeps the files of the first day played. With `--console`, only that day is played, and
    the console then opens on it.
    """
    logs.configure(call.log_level or "error", call.log_format)
    names = ["today.toml"] if getattr(call, "today", False) else list(_DEMOS)
    with tempfile.TemporaryDirectory() as folder:
        keep, out = Path(folder) / "gateway.db" if call.console else None, call.out
        for name in names[:1] if call.console else names:
            (scenario,) = load_scenarios(demo_folder() / name)
            print(f"{_DEMOS[name]}, from the first bid to settlement. All providers are made up.\n")
            with played(scenario, out, keep) as run:
                _print_missing(run)
                print(summary(run.view, run.session))
            if run.result.failures:
                _print_verdict(run.result)
                return 1
            if out:
                print(f"\nEvery document sent, prices.csv and settlement.csv are in {out}.")
            print()
            out = None
        if not call.console:
            print(
                "Next: `ecp-gateway demo --today --console` to look around, or `ecp-gateway "
                "sandbox --from YOUR-BIDS.xml` to trade."
            )
            return 0
        from gateway.cli.serve import serve_config

        tables = {"console": {"listen": call.console}, "clock": {"start": scenario.until}}
        return serve_config(
            config_from({**scenario.config.markets, **tables}, "--console", Path(folder))
        )
