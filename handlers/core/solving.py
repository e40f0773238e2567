"""Solver runs: one time budget for all runs of an input, and a record of their solutions.

A handler calls `solved`, or `milp.Program.minimise`, and need not know where that runs. If it takes
long, the gateway interrupts the handler, runs it on a snapshot while other inputs go on, and then
runs it once more with the solutions at hand. They are journalled, so a replay gets the same result
however fast its machine is.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from hashlib import sha256
from typing import Any, NamedTuple

LEAST_SECONDS = 0.02
"""What a run still gets when the budget is spent, so that one hard hour cannot spoil the rest."""


class Solution(NamedTuple):
    """The value of each column of a problem."""

    values: list[int]
    is_proven: bool
    """Whether it is proven optimal. If time ran out, it is only the best feasible one found."""


Outcomes = Mapping[str, Solution]
"""Solutions, by a hash of their problems."""


class TakesLongError(BaseException):
    """Interrupts an input whose solver run must move to a snapshot. No handler may catch it."""


class Budget:
    """The solver time that one input has used, and the solutions that it has found."""

    def __init__(
        self,
        clock: Callable[[], float],
        known: Outcomes | None = None,
        share: float = 1,
        patience: float | None = None,
    ) -> None:
        """`known` solutions are not searched for again.

        The budget is `share` of the seconds that the handler asks for. After `patience` seconds, if
        given, `TakesLongError` is raised.
        """
        self._clock, self._known, self._share, self._patience = clock, known or {}, share, patience
        self.outcomes: dict[str, Solution] = {}
        self._spent = 0.0
        self._ends: float | None = None

    def left(self, most: float) -> float:
        """The seconds that the current run has left, but no more than `most`."""
        return most if self._ends is None else min(most, self._ends - self._clock())

    def solve(self, search: Callable[[], Solution], problem: object, seconds: float) -> Solution:
        """Runs `search`, unless the solution to `problem` is known."""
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
    """Makes this the budget of all solver runs inside the block."""
    token = _current.set(budget)
    try:
        yield
    finally:
        _current.reset(token)


def solved(search: Callable[..., Solution], *problem: Any, seconds: float) -> Solution:
    """Returns `search(*problem)`, or its known solution. Each run gets half of the time left.

    `seconds` is for all runs of the input together. `search` may depend on `problem` alone, whose
    `repr` must be complete and the same in every process: no sets, and no turn.
    """
    budget = _current.get()
    if budget is None:
        return search(*problem)
    return budget.solve(lambda: search(*problem), (search.__name__, problem), seconds)


def seconds_left(most: float = float("inf")) -> float:
    """The seconds that the current run has left. A search loop should stop when this is 0."""
    budget = _current.get()
    return most if budget is None else budget.left(most)
