"""The command `clock`, which shows the gateway's time or moves a virtual clock."""

import json
import re
import threading
from argparse import Namespace
from collections.abc import Callable
from concurrent.futures import Future, wait
from datetime import datetime, timedelta
from functools import partial

from gateway.cli.progress import Progress
from gateway.cli.running import address_file, post
from gateway.cli.shared import opened
from gateway.pipeline.clock import Clock
from gateway.pipeline.transaction import Timers, through
from gateway.service.workers.cluster import hold_alone
from gateway.settings.config import Config
from gateway.settings.errors import UsageError, parse
from gateway.store.database import Store
from gateway.store.records import JOURNAL
from handlers.core.fields import Instant, Model
from handlers.core.times import DAY, show
from schemas.values import quote

_UNITS = {"d": "days", "h": "hours", "m": "minutes", "s": "seconds"}
_LONGEST_LEAP = 400 * DAY
_POLL_SECONDS = 0.2


class _Options(Model):
    to: Instant


def clock(call: Namespace) -> int:
    with opened(call, create=bool(call.to or call.by)) as (config, store, now):
        if call.to or call.by:
            if config.file.clock is None:
                fix = "start a sandbox with --clock TIME, or add [clock] with a new store"
                raise UsageError(f"{config.source}: the clock is real, and cannot be moved; {fix}")
            to = (
                parse(_Options, {"to": call.to}, "the option").to
                if call.to
                else now + _length(call.by)
            )
            if not now <= to <= now + _LONGEST_LEAP:
                rule = "it moves forward, by 400 days at most"
                raise UsageError(f"the clock shows {show(now)}; {rule}")
            _move(config, store, now, to)
            now = to
    kind = "virtual" if config.file.clock else "real"
    area = config.operator.control_area
    print(
        f"{show(now)} ({now.astimezone(area.clock):%A %H:%M} in {area.city}), on the {kind} clock"
    )
    return 0


def _length(text: str) -> timedelta:
    """Parse a length such as 1h30m. It is capped, so that adding it to a time cannot overflow."""
    if not re.fullmatch(r"([0-9]{1,8}[dhms]){1,4}", text):
        raise UsageError(f"--by: {quote(text)} is no length; write it as 90s, 15m, 1h30m or 2d")
    parts = (timedelta(**{_UNITS[u]: int(n)}) for n, u in re.findall(r"([0-9]+)(.)", text))
    return min(sum(parts, timedelta()), 2 * _LONGEST_LEAP)


def _move(config: Config, store: Store, now: datetime, to: datetime) -> None:
    """Move the clock: through the HTTP API if the gateway is running, and else in this process."""
    if store.path is None:
        raise UsageError(f"{config.source}: clock: a virtual clock is for one worker; use SQLite")
    try:
        lock = hold_alone(store.path)
    except UsageError:
        if not address_file(store.path).exists():
            fix = "add [console] and restart it, or stop it first"
            found = "the gateway is running with no HTTP API"
            raise UsageError(f"{config.source}: {found}; {fix}") from None
        body = json.dumps({"to": to.isoformat()}).encode()
        ask = partial(post, config, store.path, "/api/clock", body, "application/json")
        with Progress("clock", now, to) as progress:
            _follow_journal(store, ask, progress)
        return
    from gateway.simulation.timeline import Timeline

    with lock, Progress("clock", now, to) as progress:
        own, timeline = Clock(config, store), Timeline(config, store)
        own.check_store()
        timeline.start(now)
        own.set(to)
        for record in timeline.run([], Timers(through(to))):
            progress.tell(record.entry.at)


def _follow_journal(store: Store, ask: Callable[[], object], progress: Progress) -> None:
    """Call `ask`, and show progress by the time of the newest journal entry until it returns."""
    answer = Future[object]()

    def wait_for_answer() -> None:
        try:
            answer.set_result(ask())
        except Exception as error:
            answer.set_exception(error)

    # The thread is a daemon, so that Ctrl-C need not wait for the gateway.
    threading.Thread(target=wait_for_answer, daemon=True).start()
    while not wait([answer], _POLL_SECONDS).done:
        with store.reading() as session:
            for entry in session.heads(JOURNAL, {}, "DESC", 1):
                progress.tell(entry.at)
    answer.result()
