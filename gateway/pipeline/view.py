"""A consistent, read-only look at the store, as a handler would see it."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from decimal import localcontext

from gateway.store.database import Store
from gateway.store.session import Session
from handlers.core.money import EXACT
from handlers.core.setup import MarketSetup
from handlers.core.turn import Turn


@contextmanager
def viewing(setup: MarketSetup, store: Store, now: datetime) -> Iterator[tuple[Turn, Session]]:
    """Gives a turn on a snapshot of the store. Whatever is put into the turn is thrown away."""
    with store.reading() as session, localcontext(EXACT):
        yield Turn(setup, session, now, 0, "view", {}), session
