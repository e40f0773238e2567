"""Finds every state in which the gateway cannot do its job.

The log, `/health/ready` and the metric `ecp_up` all report what `Health.troubles` finds.
"""

import asyncio
import os
import socket
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from gateway.pipeline.clock import TOLERANCE
from gateway.pipeline.logs import log
from gateway.service.engine import Engine
from gateway.settings.errors import StoreUnavailableError

PARTS = ("store", "channel", "delivery", "writer", "timers", "clock")
ANSWER_SECONDS, STALLED_SECONDS, OVERDUE_SECONDS = 3, 10, 30
_WATCH_SECONDS, _PROBE_SECONDS = 0.1, 1


class Trouble(NamedTuple):
    part: str
    event: str | None
    """The event name in the log. A link that is down has none, as it logs its own attempts."""
    cause: str
    party: str | None = None


class Health:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._thread = ThreadPoolExecutor(1, "probe")
        self._probe: asyncio.Future[str | None] | None = None
        self._probe_error: str | None = None
        self._logged: set[tuple[str, str | None]] = set()

    def troubles(self) -> Iterator[Trouble]:
        engine = self._engine
        if error := engine.store_error or self._probe_error:
            yield Trouble("store", "store.down", error)
        for party, mailbox in list(engine.links.mailboxes.items()):
            if not mailbox.is_up:
                yield Trouble("channel", None, "the link is not up", party)
            elif obstacle := mailbox.obstacle:
                yield Trouble("delivery", f"channel.{obstacle.kind}", obstacle.detail, party)
        if (since := engine.busy_since) and time.monotonic() - since > STALLED_SECONDS:
            cause = f"one piece of work on the store has taken over {STALLED_SECONDS} s"
            yield Trouble("writer", "writer.stalled", cause)
        if engine.seen.timers_are_held:
            yield Trouble("timers", "timers.held", "no timer fires until `timers --release`")
        elif self.timers_overdue() > OVERDUE_SECONDS:
            yield Trouble("timers", "timers.overdue", f"a timer is over {OVERDUE_SECONDS} s late")
        if (lag := engine.clock.lag()) > TOLERANCE:
            cause = f"the system's clock is {lag.total_seconds():.0f} s behind the gateway's time"
            yield Trouble("clock", "clock.behind", cause)

    def parts(self) -> dict[str, bool]:
        """Tells for each of `PARTS` whether it works."""
        failing = {trouble.part for trouble in self.troubles()}
        return {part: part not in failing for part in PARTS}

    def timers_overdue(self) -> float:
        """Returns how many seconds late the next timer is. Under a virtual clock none is late."""
        clock, due = self._engine.clock, self._engine.seen.next_due
        return 0 if due is None or clock.is_virtual else max(0, (clock.now() - due).total_seconds())

    async def probe(self) -> None:
        """Checks the store on its own thread, as the writer may be stuck. Callers share it."""
        if self._probe is None or self._probe.done():
            self._probe = asyncio.wrap_future(self._thread.submit(self._ask_store))
        probe = self._probe
        await asyncio.wait([probe], timeout=ANSWER_SECONDS)
        silence = f"it has not answered for {ANSWER_SECONDS} s"
        self._probe_error = probe.result() if probe.done() else silence
        self._log_changes()

    def _ask_store(self) -> str | None:
        try:
            with self._engine.store.reading(reserved=True) as session:
                session.next_timer()
        except StoreUnavailableError as error:
            return str(error)
        return None

    async def keep_probing(self) -> None:
        while True:
            await self.probe()
            tell_systemd_that_we_live()
            await asyncio.sleep(_PROBE_SECONDS)

    async def keep_watch(self) -> None:
        """Expires undelivered orders, and logs each trouble as it begins and ends."""
        while True:
            for mailbox in self._engine.links.mailboxes.values():
                mailbox.expire()
            self._log_changes()
            await asyncio.sleep(_WATCH_SECONDS)

    def _log_changes(self) -> None:
        found = {(one.event, one.party): one for one in self.troubles() if one.event}
        for (event, party), trouble in found.items():
            if (event, party) not in self._logged:
                log.error(event, error=trouble.cause, **({"party": party} if party else {}))
        for event, party in self._logged - found.keys():
            if event == "store.down":
                log.info("store.up")
            else:
                log.info("recovered", trouble=event, party=party)
        self._logged = set(found)

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)


def tell_systemd_that_we_live() -> None:
    """Feeds systemd's `WatchdogSec=`, as sd_notify(3) does. That restarts a frozen process."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
            line.setblocking(False)
            try:
                line.sendto(b"WATCHDOG=1", f"\0{address[1:]}" if address[0] == "@" else address)
            except OSError as error:
                log.debug("watchdog.failed", error=str(error))
