"""Holds a game to the invariants while it is played."""

from contextlib import contextmanager
from typing import NamedTuple

from tests.stateful.invariants import (  # noqa: F401
    AT_THE_END,
    EACH_DAY,
    EACH_INPUT,
    PLAYED_AGAIN,
    awards,
    inputs,
    money,
    orders,
    past,
    replays,
    usable,
)
from tests.stateful.world import AGENT, PROVIDERS, day_of


class Violation(NamedTuple):
    invariant: str
    step: int
    """How many steps had been played."""
    text: str

    def __str__(self):
        return f"{self.invariant.replace('_', ' ')}, by step {self.step}: {self.text}"


class Referee:
    def __init__(self):
        self.violations = {}
        """The first of each invariant."""
        self._day = None

    def _note(self, game, name, texts):
        if name not in self.violations and (text := next(iter(texts), None)):
            self.violations[name] = Violation(name, len(game.script), text)

    def _hold(self, game, invariants, *event):
        for invariant in invariants:
            self._note(game, invariant.__name__, invariant(game, *event))

    def see(self, game, event):
        self._hold(game, EACH_INPUT, event)

    def finish(self, game, play_again):
        self._hold(game, AT_THE_END + (PLAYED_AGAIN if play_again else []))

    @contextmanager
    def around(self, game, step):
        """Compares the ended periods before and after a step that has no say in them."""
        is_quiet = all(timer.due > game.now for timer in game.rows("timer"))
        books = _within_reach(game, step) if is_quiet else ()
        before = past.ended(game, books) if books else None
        yield
        if books:
            cause = "restart" if step["do"] == "start" else "document"
            sender = PROVIDERS["C"] if step.get("sent_to") == AGENT else step.get("sent_to")
            moved = past.moved(before, past.ended(game, books), sender)
            self._note(game, f"a_{cause}_changes_no_ended_period", moved)
        if self._day != day_of(game.now):
            self._day = day_of(game.now)
            self._hold(game, EACH_DAY)


def _within_reach(game, step):
    """The books to compare. Working out a book is the dearest thing here, so not all each time."""
    if step["do"] == "start":
        return {basis.book for basis in game.rows("basis")} - {"reclaim"}
    if step["do"] == "plan" and step["start"] <= step["at"]:
        return {"fcr-capacity", "fcr-energy"}
    if "unavailable" in step or (step["do"] == "bid" and step["bids"][0]["start"] <= step["at"]):
        capacity = {"mfrr-capacity", "mfrr-capacity-daily"} if len(game.script) % 5 == 0 else set()
        return {"mfrr-energy", *capacity}
    return set()
