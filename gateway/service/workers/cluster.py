"""Who serves which party, and how far time may be taken to have come.

On SQLite one process serves all. On PostgreSQL each worker writes a row a few times a second: a
count that shows it lives, and the time before which it holds nothing unprocessed.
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
"""A worker whose count has stood still this long is taken to be dead."""
_SILENT_SECONDS = 1


class SecondWorkerError(UsageError):
    """A party's clients reach one address, and its replies are in one process's memory."""

    def __init__(self) -> None:
        super().__init__(
            "endpoint: another `serve` is using this store, and the endpoint is for one worker; "
            "stop that one, or use RabbitMQ for several"
        )


def hold_alone(store_file: Path) -> IO[bytes]:
    """A lock that ends with the process, however that ends."""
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
    beat: int
    since: float
    """When we first saw that count."""
    unseen_at: float
    """When we looked the time before. So it was last heard from between these two."""
    was_alive: bool = False
    """Whether we have seen it count. If not, the row is left from before our start."""


class Cluster:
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
        return set(parties) if self.is_for_one else _share(self.members, self.id, parties)

    def orphans(self, parties: Sequence[str], now: datetime) -> dict[str, datetime]:
        """The parties of those that the last beat found dead, and when each was last heard from.

        Its horizon alone will not do: a backlog, or another's silence, may have held that far back.
        """
        found: dict[str, datetime] = {}
        for dead in self._just_died:
            ago = timedelta(seconds=time.monotonic() - self._heartbeats[dead.id].unseen_at)
            share = _share(self._members_before, dead.id, parties)
            found |= dict.fromkeys(share, max(dead.horizon, now - ago))
        return found

    def is_alone(self) -> bool:
        """Looks without joining. A killed worker's row passes for a member until its lease ends."""
        self._look(None)
        return self.members == [self.id]

    def beat(self, horizon: datetime) -> None:
        self._count += 1
        # Whoever is first to give up on a silent worker is then held back by the rest of us,
        # until we have taken over our part of its parties.
        horizon = min([horizon, *(worker.horizon for worker in self._silent)])
        self._look(Worker(self.id, self._count, horizon))

    def _look(self, own: Worker | None) -> None:
        """Counts are timed by our own clock, so the hosts' clocks need not agree on who lives."""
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
        # Two may start at once, or one thaw beside its successor. The lower count gives way.
        seniors = [worker for worker in live if (worker.beat, worker.id) > (self._count, self.id)]
        if self.is_for_one and any(self._heartbeats[worker.id].was_alive for worker in seniors):
            raise SecondWorkerError

    def _silence(self, others: list[Worker]) -> dict[str, float]:
        """For how long each one's count has stood still."""
        now, before, self._heartbeats = time.monotonic(), self._heartbeats, {}
        for worker in others:
            heartbeat = before.get(worker.id, _Heartbeat(-1, now, now))
            if heartbeat.beat != worker.beat:
                was_alive = heartbeat.was_alive or heartbeat.beat >= 0
                heartbeat = _Heartbeat(worker.beat, now, self._last_look, was_alive)
            self._heartbeats[worker.id] = heartbeat
        return {id: now - heartbeat.since for id, heartbeat in self._heartbeats.items()}

    def _cut_off(self, dead: Worker, silence: float) -> None:
        """Ends its transactions, as it may be frozen in one. Its row stays for others to see."""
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
