"""Tracks which workers live, which parties each serves, and how far the timers may advance.

On SQLite one process serves all. On PostgreSQL each worker writes its row a few times a second. The
row has a count, which shows that it lives, and its *horizon*: the time before which it holds no
unprocessed document.
"""

import fcntl
import time
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import IO, NamedTuple

from gateway.pipeline.logs import log
from gateway.settings.errors import StoreUnavailableError, UsageError
from gateway.store.database import Store, connection_name
from gateway.store.records import WORKERS, Worker
from handlers.core.times import EPOCH

BEAT_SECONDS = 0.25
LEASE_SECONDS = 5
"""A worker whose heartbeat counter has not changed for this long counts as dead."""
_SILENT_SECONDS = 1


class SecondWorkerError(UsageError):
    """The endpoint allows one worker: clients reach one address, and replies are in memory."""

    def __init__(self) -> None:
        super().__init__(
            "endpoint: another `serve` is using this store, and the endpoint is for one worker; "
            "stop that one, or use RabbitMQ for several"
        )


def hold_alone(store_file: Path) -> IO[bytes]:
    """Locks a SQLite store against a second `serve`. The lock ends with the process."""
    lock = store_file.resolve().with_name(f"{store_file.name}-serve.lock").open("ab")
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError as error:
        lock.close()
        message = "another `serve` is using this store; for several workers, use PostgreSQL"
        raise UsageError(f"{store_file}: {message}") from error
    return lock


def _share(members: list[str], member: str, parties: Sequence[str]) -> set[str]:
    return set(sorted(parties)[members.index(member) :: len(members)])


class _Heartbeat(NamedTuple):
    """What we have seen of another worker's count."""

    beat: int
    since: float
    """When we first saw that count."""
    unseen_at: float
    """When we last looked before that. The worker was last heard from between the two times."""
    was_alive: bool = False
    """We have seen the count change. If not, the row may be left from before our start."""


class Cluster:
    """This worker's view of all the workers on the store. `is_for_one` allows no other."""

    def __init__(self, store: Store, is_for_one: bool = False) -> None:
        self.store, self.id, self.is_for_one = store, store.id, is_for_one
        self.members = [self.id]
        self.horizon: datetime | None = EPOCH
        """The earliest of the other workers' horizons; None if there are none."""
        self._count, self._last_look = 0, time.monotonic()
        self._heartbeats: dict[str, _Heartbeat] = {}
        self._silent: list[Worker] = []
        """Members that have missed a few beats."""
        self._members_before, self._just_died = [self.id], list[Worker]()

    def share(self, parties: Sequence[str]) -> set[str]:
        """Returns the parties that this worker is to serve."""
        return set(parties) if self.is_for_one else _share(self.members, self.id, parties)

    def orphans(self, parties: Sequence[str], now: datetime) -> dict[str, datetime]:
        """Returns the parties of workers just found dead, with when each was last heard from.

        A dead worker's horizon alone will not do, as a backlog may have held it far back.
        """
        found: dict[str, datetime] = {}
        for dead in self._just_died:
            ago = timedelta(seconds=time.monotonic() - self._heartbeats[dead.id].unseen_at)
            share = _share(self._members_before, dead.id, parties)
            found |= dict.fromkeys(share, max(dead.horizon, now - ago))
        return found

    def is_alone(self) -> bool:
        """Tells, without joining, whether we are alone. A dead worker counts for its lease."""
        self._look(None)
        return self.members == [self.id]

    def beat(self, horizon: datetime) -> None:
        """Writes this worker's row, and reads the others'."""
        self._count += 1
        # Report a silent worker's horizon as our own. That holds back whoever gives it up first,
        # until we have taken over our part of its parties.
        horizon = min([horizon, *(worker.horizon for worker in self._silent)])
        self._look(Worker(self.id, self._count, horizon))

    def _look(self, own: Worker | None) -> None:
        """Updates the members and the horizon. Only our own clock times a worker's silence."""
        began = time.monotonic()
        try:
            with self.store.bookkeeping() as session:
                session.put(WORKERS, [own] if own else [])
                others = [worker for worker in session.rows(WORKERS, {}) if worker.id != self.id]
            silence, self._last_look = self._silence(others), began
            dead = [worker for worker in others if silence[worker.id] >= LEASE_SECONDS]
            for worker in dead:
                self._cut_off(worker, silence[worker.id])
        except StoreUnavailableError:
            # The others could not count either. Each gets a new lease when the store is back.
            self._heartbeats = {id: one._replace(beat=-1) for id, one in self._heartbeats.items()}
            self.horizon, self._last_look = EPOCH, time.monotonic()
            raise
        live = [worker for worker in others if worker not in dead]
        known = {
            id for id in self.members if id in self._heartbeats and self._heartbeats[id].was_alive
        }
        self._silent = [w for w in live if w.id in known and silence[w.id] > _SILENT_SECONDS]
        self._members_before, self._just_died = self.members, [w for w in dead if w.id in known]
        self.members = sorted([self.id, *(worker.id for worker in live)])
        self.horizon = min((worker.horizon for worker in live), default=None)
        # Two workers may start at once, or a frozen one wake up. The lower count gives way.
        seniors = [worker for worker in live if (worker.beat, worker.id) > (self._count, self.id)]
        if self.is_for_one and any(self._heartbeats[worker.id].was_alive for worker in seniors):
            raise SecondWorkerError

    def _silence(self, others: list[Worker]) -> dict[str, float]:
        """Returns for how many seconds each worker's count has stood still."""
        now, before, self._heartbeats = time.monotonic(), self._heartbeats, {}
        for worker in others:
            heartbeat = before.get(worker.id, _Heartbeat(-1, now, now))
            if heartbeat.beat != worker.beat:
                was_alive = heartbeat.was_alive or heartbeat.beat >= 0
                heartbeat = _Heartbeat(worker.beat, now, self._last_look, was_alive)
            self._heartbeats[worker.id] = heartbeat
        return {id: now - heartbeat.since for id, heartbeat in self._heartbeats.items()}

    def _cut_off(self, dead: Worker, silence: float) -> None:
        """Ends a dead worker's connections, as it may be frozen in a transaction.

        Its row is deleted only later, so that the other workers see it die too.
        """
        if dead.id in self.members:
            with self.store.bookkeeping() as session:
                ended = session.query(
                    "SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
                    " WHERE application_name = ? AND usename = current_user",
                    connection_name(dead.id),
                )
            log.warning("worker.lost", worker=dead.id, connections_ended=len(ended))
        elif silence > 2 * LEASE_SECONDS:
            with self.store.bookkeeping() as session:
                session.change(
                    "DELETE FROM worker WHERE id IN (SELECT id FROM worker"
                    " WHERE id = ? AND beat = ? FOR UPDATE SKIP LOCKED)",
                    dead.id,
                    dead.beat,
                )

    def leave(self) -> None:
        with self.store.bookkeeping() as session:
            session.delete(WORKERS, id=self.id)
