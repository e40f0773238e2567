"""Runs an operator's action from HTTP: it begins before its deadline or never, and once per key."""

import asyncio
import threading

from gateway.pipeline.logs import log
from gateway.pipeline.transaction import Job, Record
from gateway.service.engine import Engine
from gateway.settings.errors import StoreUnavailableError, UsageError
from gateway.store.database import CommitUnknownError
from handlers.core.fields import Action
from handlers.inputs import Command

DEADLINE_SECONDS = 4
"""An action must begin within this time. Many HTTP clients give up after five seconds."""
_LONGEST_SECONDS = 60
"""How long the caller waits for an action that has begun."""


class _WithdrawnError(StoreUnavailableError):
    """The caller has given up. This rolls the step back as an outage does, but is not reported."""


class _Ticket:
    """Settles the race between the writer's `begin` and the caller's `withdraw`. One wins."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._has_begun = self.is_withdrawn = False

    def begin(self) -> None:
        with self._lock:
            if self.is_withdrawn:
                raise _WithdrawnError
            self._has_begun = True

    def withdraw(self) -> bool:
        with self._lock:
            self.is_withdrawn = not self._has_begun
            return self.is_withdrawn


class Actions:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._attempts: set[asyncio.Task[Record | Job]] = set()

    async def take(self, action: Action, by: str, key: str | None) -> Record:
        """Runs the action, and returns its record, or the first one's if the key is known.

        After `CommitUnknownError` it may have run. After any other error it has not, and never
        will.
        """
        if error := self._engine.store_error:
            raise StoreUnavailableError(error)
        job = Job(Command(self._engine.clock.now(), action, by), key=key)
        while isinstance(outcome := await self._attempt_in_time(job), Job):
            job = await self._engine.solver.prepare(outcome)
        first = outcome.entry
        if not outcome.is_new and (first.name, first.body) != (action.name(), action.as_json()):
            raise UsageError(
                f"Idempotency-Key: it was used for another request, entry {first.number}; "
                "give each request its own"
            )
        return outcome

    async def _attempt_in_time(self, job: Job) -> Record | Job:
        ticket = _Ticket()
        # It is a task so that the caller can leave while the writer is stuck.
        attempt = asyncio.create_task(self._attempt(job, ticket))
        self._attempts.add(attempt)
        attempt.add_done_callback(self._forget)
        try:
            await asyncio.wait([attempt], timeout=DEADLINE_SECONDS)
        finally:
            is_too_late = not attempt.done() and ticket.withdraw()
        if is_too_late:
            assert isinstance(job.given, Command)
            log.warning("action.late", action=job.given.action.name(), by=job.given.by)
            raise StoreUnavailableError(
                f"it was locked or busy for {DEADLINE_SECONDS} s; the action has not run, and "
                "never will"
            )
        await asyncio.wait([attempt], timeout=_LONGEST_SECONDS)
        if not attempt.done():
            raise CommitUnknownError(f"it has not answered for {_LONGEST_SECONDS} s")
        return attempt.result()

    async def _attempt(self, job: Job, ticket: _Ticket) -> Record | Job:
        async with self._engine.exclusively():
            if ticket.is_withdrawn:
                raise _WithdrawnError
            given = job.given._replace(at=self._engine.clock.now())
            return await self._engine.attempt(job._replace(given=given, begin=ticket.begin))

    def _forget(self, attempt: asyncio.Task[Record | Job]) -> None:
        self._attempts.discard(attempt)
        error = None if attempt.cancelled() else attempt.exception()
        if isinstance(error, StoreUnavailableError) and not isinstance(error, _WithdrawnError):
            self._engine.store_error = str(error)

    async def close(self) -> None:
        for attempt in self._attempts:
            attempt.cancel()
        await asyncio.gather(*self._attempts, return_exceptions=True)
