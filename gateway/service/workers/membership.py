"""Keeps this worker in its cluster: it sends heartbeats, and serves its share of the parties."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from gateway.pipeline.logs import log
from gateway.service.engine import Engine
from gateway.service.workers.cluster import BEAT_SECONDS, Cluster
from gateway.settings.errors import StoreUnavailableError


class Membership:
    def __init__(self, cluster: Cluster, engine: Engine, parties: set[str]) -> None:
        self._cluster, self._engine, self._parties = cluster, engine, parties
        self._thread = ThreadPoolExecutor(1, "cluster")
        self._others_horizon = cluster.horizon
        engine.others_horizon = lambda: self._others_horizon

    async def keep(self, is_stopping: Callable[[], bool]) -> None:
        """Beats until it is cancelled. After each beat, the links follow the cluster's members."""
        cluster, engine, members = self._cluster, self._engine, list[str]()
        while True:
            owed = (engine.intake.oldest(with_taken=True), engine.links.owed_since())
            horizon = min([engine.clock.now(), *filter(None, owed)])
            # `Health` logs the outage, and `Cluster` holds the timers back until it is over.
            with suppress(StoreUnavailableError):
                await asyncio.wrap_future(self._thread.submit(cluster.beat, horizon))
                parties = list(self._parties)
                share = set() if is_stopping() else cluster.share(parties)
                engine.links.serve(share, cluster.orphans(parties, engine.clock.now()))
                engine.logs_outside_entries = cluster.members[0] == cluster.id
                if members != cluster.members:
                    members = cluster.members
                    log.info(
                        "workers", worker=cluster.id, workers=len(members), parties=sorted(share)
                    )
            # Only now, with a dead worker's links opened, may its horizon stop holding the timers.
            self._others_horizon = cluster.horizon
            await asyncio.sleep(BEAT_SECONDS)

    def leave(self) -> None:
        """Deletes this worker's row, once a heartbeat that is under way has ended."""
        self._thread.shutdown()
        with suppress(StoreUnavailableError):  # Then its lease runs out instead.
            self._cluster.leave()
