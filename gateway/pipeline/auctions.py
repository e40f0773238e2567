"""Decides where an input's solver searches run, so that no auction holds the write lock for long.

Under the lock they get a moment, which is enough for most. An input that needs more is broken off
and run on a snapshot. Then it runs under the lock again, with the outcomes at hand. If a problem
has changed meanwhile, that repeats once with a quarter of the budget. After that, the input takes
what it can find in the least time.

Budgets count the processor's time, so that a busy machine finds the same award, only later.
"""

import json
import time
from contextlib import suppress
from types import MappingProxyType
from typing import NamedTuple

from gateway.store.database import Store
from gateway.store.records import JOURNAL
from handlers.core.setup import MarketSetup
from handlers.core.solving import Budget, Outcomes, Solution, within
from handlers.decide import decide
from handlers.inputs import Input

PATIENCE_SECONDS = 0.05
"""How long an input may search under a lock that others want."""
_SHARES = (1, 0.25)
"""The share of the budget that the first and the second run on a snapshot get."""


class Prepared(NamedTuple):
    """What an input's searches have found on snapshots, and how many such runs it has had."""

    outcomes: Outcomes = MappingProxyType({})
    snapshots: int = 0

    def budget(self, is_lock_shared: bool) -> Budget:
        """Returns the budget for the input's run under the write lock."""
        if not is_lock_shared:
            return Budget(time.thread_time, self.outcomes)
        if self.snapshots < len(_SHARES):
            return Budget(time.thread_time, self.outcomes, patience=PATIENCE_SECONDS)
        return Budget(time.thread_time, self.outcomes, share=0)


def prepare(setup: MarketSetup, store: Store, given: Input, before: Prepared) -> Prepared:
    """Runs the input on a snapshot, and keeps nothing but what its searches found."""
    budget = Budget(time.thread_time, before.outcomes, _SHARES[before.snapshots])
    # If the handler fails, it does so again in the transaction, which sets the input aside.
    with store.reading(reserved=True) as session, within(budget):
        try:
            decide(setup, session, session.highest(JOURNAL) + 1, given)
        except Exception as error:
            if store.is_outage(error):
                raise
    return Prepared(budget.outcomes, before.snapshots + 1)


def pack(outcomes: Outcomes) -> bytes:
    """Writes outcomes as JSON. Most values are 0, so only the others are listed, by their place."""
    packed = {
        key: {
            "size": len(values),
            "values": {place: value for place, value in enumerate(values) if value},
            "proven": is_proven,
        }
        for key, (values, is_proven) in outcomes.items()
    }
    return json.dumps(packed, separators=(",", ":")).encode()


def unpack(data: bytes) -> Outcomes:
    with suppress(ValueError, TypeError, KeyError, AttributeError):
        return {
            key: Solution(
                [int(one["values"].get(str(place), 0)) for place in range(one["size"])],
                one["proven"] is True,
            )
            for key, one in json.loads(data).items()
        }
    raise ValueError("solved: this is not a file of outcomes as `export` writes them")
