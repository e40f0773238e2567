"""Plays a scenario on a virtual clock, and compares what happens with what it expects."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import NamedTuple, Protocol

from lxml import etree

from gateway.harness.expectations import Expectation, Miss, check_verdict
from gateway.harness.scenario import FireTimer, Outage, Restart, Scenario, Step
from gateway.harness.sending import Scene, Sending
from gateway.pipeline.auctions import Prepared, unpack
from gateway.pipeline.logs import log_entry
from gateway.pipeline.transaction import NO_TIMERS, Job, Record, Timers, through
from gateway.pipeline.view import viewing
from gateway.settings.config import Config, load_config
from gateway.settings.errors import UsageError, read_bytes
from gateway.simulation.timeline import Timeline
from gateway.store.database import Store
from gateway.store.maintenance import check_operator
from gateway.store.records import Entry
from handlers.core.fields import Action
from handlers.core.times import EPOCH, TICK, show
from handlers.core.turn import Timer
from handlers.inputs import Command, Due, arrival
from schemas.values import printable

SCENARIO = "scenario"
_SET_ASIDE = "The scenario asked for this failure."


class Driver(Protocol):
    """A way to run the gateway for a scenario: in this process, or through a real service."""

    store: Store

    def start(self, config: Config, at: datetime) -> None:
        """Start the gateway at this time, or restart it."""

    def submit(self, job: Job) -> Record:
        """Fire the timers that fall due before the job's time, and then run the job."""

    def advance(self, at: datetime) -> None:
        """Fire the timers that fall due up to and including this time."""

    def go_down(self, at: datetime, until: datetime) -> None:
        """Simulate an outage. The timers that fall due during it fire at `until`."""


class InProcess:
    """The driver that runs inputs straight through the pipeline.

    With `exact`, it fires no timer.
    """

    def __init__(
        self,
        store: Store,
        exact: bool = False,
        on_progress: Callable[[datetime], None] = lambda _: None,
    ) -> None:
        self.store, self._exact = store, exact
        self._timeline: Timeline | None = None
        self._back_at = EPOCH
        self.on_progress = on_progress

    def start(self, config: Config, at: datetime) -> None:
        if self._timeline:
            self._run([], at)
        self._timeline = Timeline(config, self.store)
        log_entry(self._timeline.start(at).entry)

    def _run(self, jobs: list[Job], before: datetime) -> list[Record]:
        """Run the jobs and the timers due before that time. Returns the first job's records."""
        if self._timeline is None:
            raise UsageError('do: an exact scenario begins with do = "start"')
        timers = NO_TIMERS if self._exact else Timers(before, None, self._back_at)
        if not self._exact and before <= self._back_at:
            timers = NO_TIMERS  # At the end of an outage, inputs come before overdue timers.
        own = []
        for record in self._timeline.run(jobs, timers):
            log_entry(record.entry, record.seconds)
            self.on_progress(record.entry.at)
            own += [record] if jobs and record.job is jobs[0] else []
        return own

    def submit(self, job: Job) -> Record:
        return self._run([job], job.given.at)[0]

    def advance(self, at: datetime) -> None:
        self._run([], through(at))

    def go_down(self, at: datetime, until: datetime) -> None:
        self._run([], at)
        self._back_at = until


class Failure(NamedTuple):
    """A step that did not go as expected."""

    step: Step
    miss: Miss
    is_mistake: bool = False
    """True if the scenario is at fault: a step cannot be played, or an action was refused."""

    def __str__(self) -> str:
        if not self.miss.wanted:
            return f"step {self.step.number}: {self.miss.got}"
        head = f"step {self.step.number} ({self.step.do} at {show(self.step.at)})"
        return f"{head}\n    wanted: {self.miss.wanted}\n    got:    {self.miss.got}"


class Result(NamedTuple):
    """The outcome of one scenario. `checked` counts its expectations."""

    scenario: Scenario
    checked: int
    failures: list[Failure]
    not_applied: set[str]
    """The rules that were left out, for want of a register."""
    config: Config
    """The configuration that was in force at the end."""


def play(
    scenario: Scenario, driver: Driver, on_step: Callable[[datetime], None] = lambda _: None
) -> Result:
    """Play every step, and collect the failures. A step that cannot be played ends the scenario."""
    return _Player(scenario, driver).run(on_step)


class _Player:
    def __init__(self, scenario: Scenario, driver: Driver) -> None:
        self.scenario, self.driver, self.config = scenario, driver, scenario.config
        self.previous: tuple[str, bytes] | None = None
        self.not_applied: set[str] = set()

    def run(self, on_step: Callable[[datetime], None]) -> Result:
        scenario, checked, failures = self.scenario, 0, []
        if not scenario.exact:
            self.driver.start(self.config, scenario.steps[0].at)
        for step in scenario.steps:
            try:
                failure = self._step(step)
            except (UsageError, ValueError, OverflowError) as error:
                failures.append(Failure(step, Miss("", str(error)), is_mistake=True))
                return Result(scenario, checked, failures, self.not_applied, self.config)
            on_step(step.at)
            checked += step.expect is not None or isinstance(step.what, Expectation)
            failures += [failure] if failure else []
        self.driver.advance(scenario.until)
        return Result(scenario, checked, failures, self.not_applied, self.config)

    def _step(self, step: Step) -> Failure | None:
        what, driver = step.what, self.driver
        if isinstance(what, Expectation):
            driver.advance(step.at)
            with viewing(self.config.setup(), driver.store, step.at) as (view, session):
                miss = what.check(view, session)
            return Failure(step, miss) if miss else None
        if isinstance(what, Outage):
            driver.go_down(step.at, what.until)
        elif isinstance(what, Restart):
            if what.config:
                self.config = load_config(
                    self.scenario.path.parent / what.config, markets_only=True
                )
                check_operator(driver.store, self.config)
            driver.start(self.config, step.at)
        else:
            record = driver.submit(self._job(step)._replace(prepared=self._solved(step)))
            self.not_applied |= record.not_applied
            return self._judge(step, record.entry)
        return None

    def _solved(self, step: Step) -> Prepared:
        """Return the solver's result that an export recorded for the step, if there is one."""
        if step.solved is None:
            return Prepared()
        return Prepared(unpack(read_bytes(self.scenario.path.parent / step.solved)))

    def _job(self, step: Step) -> Job:
        """Turn a step into the pipeline's job: an action, a timer or a document."""
        what = step.what
        scene = Scene(
            self.config.setup(),
            self.driver.store,
            self.scenario.path.parent,
            step.at,
            step.number,
            self.previous,
        )
        if isinstance(what, Action):
            action = what if self.scenario.exact else scene.resolved(what)
            return Job(
                Command(step.at, action, SCENARIO), failure=_SET_ASIDE if step.set_aside else None
            )
        assert isinstance(what, FireTimer | Sending)
        failure = _SET_ASIDE if what.set_aside else None
        if isinstance(what, FireTimer):
            return Job(
                Due(step.at, Timer(what.name, what.key, what.due)),
                retry_of=what.retry_of,
                failure=failure,
            )
        if not self.scenario.exact:
            # The step may answer a document that a timer sends before the step's time.
            self.driver.advance(step.at - TICK)
        self.previous = what.message(scene)
        given = arrival(step.at, *self.previous, self.config.validators)
        return Job(
            given._replace(is_retry=bool(what.retry_of)), retry_of=what.retry_of, failure=failure
        )

    def _judge(self, step: Step, entry: Entry) -> Failure | None:
        """Hold the entry against `expect`. Without that key, a refused or set-aside step fails."""
        if step.expect is not None:
            miss = check_verdict(entry, step.expect, step.saying)
            return Failure(step, miss) if miss else None
        if entry.verdict in ("refused", "set-aside") and not self.scenario.exact:
            wanted = f'the step to work, or expect = "{entry.verdict}"'
            return Failure(
                step, Miss(wanted, f"{entry.verdict}: {entry.summary}"), entry.verdict == "refused"
            )
        return None


def junit_xml(results: Sequence[Result]) -> bytes:
    """Return the results as JUnit XML. It holds no times, so that it is the same on every run."""
    failed = sum(bool(result.failures) for result in results)
    root = etree.Element("testsuites")
    suite = etree.SubElement(
        root,
        "testsuite",
        name="ecp-gateway",
        tests=str(len(results)),
        failures=str(failed),
        errors="0",
    )
    for result in results:
        scenario = result.scenario
        case = etree.SubElement(
            suite,
            "testcase",
            classname=printable(scenario.path.stem, 200),
            name=printable(scenario.name, 400),
        )
        if result.failures:
            first = result.failures[0]
            message = f"step {first.step.number}: wanted {first.miss.wanted}, got {first.miss.got}"
            message = message if first.miss.wanted else str(first)
            failure = etree.SubElement(case, "failure", message=printable(message, 400))
            lines = "\n".join(map(str, result.failures)).split("\n")
            failure.text = "\n".join(printable(line, 2000) for line in lines)
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)
