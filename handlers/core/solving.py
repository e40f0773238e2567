"""Searches that may take long: one budget for all of an input's, and a memory of what they found.

A handler calls `solved`, or `milp.Program.minimise`, and need not know where that runs. The gateway
may break the handler off, run it on a snapshot while others write, and run it once more with the
outcomes at hand. It journals them, so that a replay need not be as fast as the first run was.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from hashlib import sha256
from typing import Any, NamedTuple

LEAST_SECONDS = 0.02
"""What a search gets when the budget is spent, so that a hard hour cannot spoil the easy ones."""


class Solution(NamedTuple):
    values: list[int]
    is_proven: bool
    """False if the solver ran out of time: the values are feasible, and the best it found."""


Outcomes = Mapping[str, Solution]
"""By the fingerprint of each problem."""


class TakesLongError(BaseException):
    """The input is broken off, to be solved elsewhere. No handler may catch this."""


class Budget:
    """The searches of one run of one input."""

    def __init__(
        self,
        clock: Callable[[], float],
        known: Outcomes | None = None,
        share: float = 1,
        patience: float | None = None,
    ) -> None:
        """It gives `share` of what the handler asks for, and breaks off after `patience`."""
        self._clock, self._known, self._share, self._patience = clock, known or {}, share, patience
        self.outcomes: dict[str, Solution] = {}
        self._spent = 0.0
        self._ends: float | None = None

    def left(self, most: float) -> float:
        return most if self._ends is None else min(most, self._ends - self._clock())

    def solve(self, search: Callable[[], Solution], problem: object, seconds: float) -> Solution:
        if self._ends is not None:
            return search()  # A part of a search that is under way.
        key = sha256(repr(problem).encode()).hexdigest()[:24]
        found = self.outcomes.get(key) or self._known.get(key) or self._search(search, seconds)
        self.outcomes[key] = found
        return Solution(list(found.values), found.is_proven)

    def _search(self, search: Callable[[], Solution], seconds: float) -> Solution:
        allowed = max((seconds * self._share - self._spent) / 2, min(seconds, LEAST_SECONDS))
        patience = allowed if self._patience is None else self._patience - self._spent
        if patience <= 0 < allowed:
            raise TakesLongError
        began = self._clock()
        self._ends = began + min(allowed, patience)
        try:
            found = search()
        finally:
            self._spent, self._ends = self._spent + self._clock() - began, None
        if patience < allowed and not found.is_proven:
            raise TakesLongError
        return found


_current: ContextVar[Budget | None] = ContextVar("budget", default=None)


@contextmanager
def within(budget: Budget) -> Iterator[None]:
    token = _current.set(budget)
    try:
        yield
    finally:
        _current.reset(token)


def solved(search: Callable[..., Solution], *problem: Any, seconds: float) -> Solution:
    """`search(*problem)`, unless its outcome is known. Each search gets half of the time left.

    `seconds` is for all searches of the input together. `search` may depend on `problem` alone,
    whose `repr` must say all of it and be the same in every process: no sets, and no turn.
    """
    budget = _current.get()
    if budget is None:
        return search(*problem)
    return budget.solve(lambda: search(*problem), (search.__name__, problem), seconds)


def seconds_left(most: float = float("inf")) -> float:
    """Of the search under way. A loop inside one asks at each round, and gives up at 0 or less."""
    budget = _current.get()
    return most if budget is None else budget.left(most)
