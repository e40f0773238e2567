"""Moves a running service's virtual clock forward, or starts it over on an empty store."""

import asyncio
from collections.abc import Callable
from datetime import datetime

from gateway.pipeline.transaction import through
from gateway.service.engine import Engine
from gateway.settings.errors import UsageError
from gateway.store.maintenance import erase
from handlers.core.times import DAY, show

LONGEST_LEAP = 400 * DAY
_ROUND_SECONDS = 0.02


class ClockControl:
    """Makes one move or reset at a time. Between its rounds, the engine serves everybody else."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._moving = engine, asyncio.Lock()

    async def move(self, instant: datetime, hold: bool) -> None:
        """Returns when all that was received is stored, and all timers on the way have fired.

        With `hold`, the timers due at `instant` itself wait, as more inputs may come at that time.
        """
        engine = self._engine
        async with self._moving:
            now = engine.clock.now()
            if not now <= instant <= now + LONGEST_LEAP:
                raise UsageError(
                    f"the clock shows {show(now)}; it moves forward, by 400 days at most, unless "
                    "it is reset"
                )
            await self._catch_up_while(lambda: bool(engine.intake or engine.solver.at_work))
            async with engine.exclusively():
                await engine.in_store(lambda: engine.clock.set(instant))
                engine.holds_timers = hold
                await engine.catch_up()
            await self._catch_up_while(
                lambda: engine.has_timer_before(instant if hold else through(instant))
            )

    async def _catch_up_while(self, is_behind: Callable[[], bool]) -> None:
        """Lets go of the engine between rounds, as an auction or a large document may take long."""
        while is_behind():
            async with self._engine.exclusively():
                await self._engine.catch_up()
            if is_behind():
                await asyncio.sleep(_ROUND_SECONDS)

    async def reset(self, instant: datetime, parties: set[str]) -> None:
        """Delivers what is in hand, erases the store, and serves the parties from `instant` on."""
        engine = self._engine

        def start_over() -> None:
            with engine.store.writing() as session:
                erase(session)
            engine.clock.set(instant)

        async with self._moving, engine.exclusively():
            engine.links.serve(set())
            while engine.links.mailboxes or engine.intake:
                await engine.catch_up()
                await asyncio.sleep(0.01)
            await engine.in_store(start_over)
            engine.forget()
            await engine.start()
            engine.links.serve(parties)
