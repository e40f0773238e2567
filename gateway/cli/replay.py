"""`replay` and `demo`."""

import gc
import sys
import tempfile
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from gateway.cli import shipped
from gateway.cli.progress import Progress
from gateway.harness.expectations import Miss
from gateway.harness.junit import junit_xml
from gateway.harness.replay import Driver, Failure, InProcess, Result, play
from gateway.harness.scenario import Scenario, load_scenarios, scenario_files
from gateway.pipeline import logs
from gateway.pipeline.view import viewing
from gateway.reports.outputs import write_outputs
from gateway.reports.summary import summary
from gateway.settings.config import config_from
from gateway.settings.errors import UsageError
from gateway.store.database import Store
from gateway.store.records import VIRTUAL_TIME, VirtualTime
from schemas.values import counted, printable

_DEMOS = {
    "demo.toml": "One market day, Wednesday 2024-01-17",
    "today.toml": "A morning under today's terms, Wednesday 2026-01-14",
}
_OBJECTS_BETWEEN_COLLECTIONS = 500_000
"""The rows that a store in memory holds have no cycles, and each collection would walk them."""


def replay(call: Namespace) -> int:
    logs.configure(call.log_level or ("error" if sys.stderr.isatty() else "info"), call.log_format)
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    paths = [shipped.or_shipped(path) for path in call.scenarios]
    scenarios = [one for file in scenario_files(paths) for one in load_scenarios(file)]
    if call.store and (len(scenarios) > 1 or call.store.exists()):
        raise UsageError("--store takes one scenario, and a file that does not exist yet")
    results: list[Result] = []
    endpoint = getattr(call, "endpoint", None)
    for scenario, folder in zip(scenarios, _folders(scenarios), strict=True):
        out = call.out and (call.out / folder if len(scenarios) > 1 else call.out)
        results.append(_run(scenario, call.broker, out, call.store, endpoint=endpoint))
        _tell(results[-1])
    if call.junit:
        call.junit.parent.mkdir(parents=True, exist_ok=True)
        call.junit.write_bytes(junit_xml(results))
    failed = sum(bool(result.failures) for result in results)
    print(f"{len(results) - failed} passed, {failed} failed")
    return (
        2 if any(f.is_mistake for result in results for f in result.failures) else int(failed > 0)
    )


def _folders(scenarios: list[Scenario]) -> list[str]:
    names: list[str] = []
    for scenario in scenarios:
        name = scenario.path.stem + (f".{scenario.edition}" if scenario.edition else "")
        names.append(f"{name}.{len(names) + 1}" if name in names else name)
    return names


def _run(
    scenario: Scenario,
    broker: str | None,
    out: Path | None,
    keep: Path | None,
    tell: Callable[[str], None] | None = None,
    endpoint: str | None = None,
) -> Result:
    with ExitStack() as stack:
        driver: Driver
        progress = stack.enter_context(
            Progress(scenario.name, scenario.steps[0].at, scenario.until)
        )
        if broker or endpoint:
            from gateway.harness.broker import ThroughBroker
            from gateway.harness.through_endpoint import ThroughEndpoint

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
            if out and (missing := write_outputs(view, session, out)):
                print(f"{scenario.name}: {missing} settlement lines lack an input; see missing.csv")
            if tell:
                tell(summary(view, session))
        if keep:
            with store.writing() as session:
                session.put(VIRTUAL_TIME, [VirtualTime(1, scenario.until)])
            store.copy_to(keep)
        return result


def _tell(result: Result) -> None:
    name, steps = result.scenario.name, len(result.scenario.steps)
    print(
        f"{'FAIL' if result.failures else 'ok  '} {name}: {counted(steps, 'step')}, "
        f"{counted(result.checked, 'expectation')}"
    )
    for failure in result.failures:
        lines = f"  {name}: {failure}".split("\n")
        print(
            "\n".join(printable(line, 2000) for line in lines),
            file=sys.stderr if failure.is_mistake else sys.stdout,
        )
    if result.not_applied:
        print(f"     not applied, for want of a register: {', '.join(sorted(result.not_applied))}")


def demo_folder() -> Path:
    return shipped.root() / "fixtures" / "demo"


def demo(call: Namespace) -> int:
    """Both days are told. `--out` and `--console` are about one: the first, or with `--today`."""
    logs.configure(call.log_level or "error", call.log_format)
    names = ["today.toml"] if getattr(call, "today", False) else list(_DEMOS)
    with tempfile.TemporaryDirectory() as folder:
        keep, out = Path(folder) / "gateway.db" if call.console else None, call.out
        for name in names[:1] if call.console else names:
            (scenario,) = load_scenarios(demo_folder() / name)
            print(f"{_DEMOS[name]}, from the first bid to settlement. All providers are made up.\n")
            result = _run(scenario, None, out, keep, print)
            if result.failures:
                _tell(result)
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
