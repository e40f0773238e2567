"""Makes up a week from a seed: the providers and the operator, each move at its time of day."""

import heapq
from collections import Counter, defaultdict
from datetime import date, datetime
from itertools import count
from random import Random
from typing import NamedTuple

from gateway.mistakes import UsageError

from handlers.markets import ACTIONS, EDITIONS
from tests.stateful import world
from tests.stateful.moves import PHASES, answers, bids, capacity, common, fcr, frr, mfrr  # noqa: F401
from tests.stateful.world import DAY, HOUR, MINUTE, SECOND, floor, oslo

_OWN_STEPS = ("bid", "plan", "respond", "acknowledge", "resend", "outage", "start")


class Spell(NamedTuple):
    """The busy hours of one delivery day."""

    day: date
    start: datetime
    end: datetime

    @property
    def hours(self):
        return world.steps(self.start, self.end, HOUR)


class Player(Random):
    """Moves draw from it, look at `game`, and call `do`."""

    def __init__(self, seed, game, setting):
        super().__init__(seed)
        self.game, self.setting, self.spell = game, setting, None
        self.played, self.succeeded = Counter(), Counter()
        self.unplayable = Counter()
        """Steps that the tree under test cannot read."""
        self.sent = []
        """The accepted `bid` steps."""
        self._taste = defaultdict(lambda: self.choice([0.3, 1, 1, 4]))
        """Each week favours some moves, so that they meet each other more often than by chance."""
        self._agenda, self._numbers = [], count(1)

    def play_week(self, most_steps=None):
        for spell in self._spells():
            self.spell = spell
            self._schedule()
        while self._agenda:
            if most_steps and len(self.game.script) >= most_steps:
                return
            at, _, self.spell, move = heapq.heappop(self._agenda)
            self.game.wait(max(at, self.game.now + SECOND) if self.game.now else at)
            (self._draw(move) if isinstance(move, str) else move)(self)
        self.game.wait(self.game.now + 45 * DAY)

    def _spells(self):
        night = self.setting.night
        other = night + self.choice([-3, -2, 1, 2]) * DAY
        morning = oslo(other, self.randint(4, 18))
        return [
            Spell(night - DAY, oslo(night) - 2 * HOUR, oslo(night)),
            Spell(night, oslo(night), oslo(night) + 4 * HOUR),
            Spell(other, morning, morning + 2 * HOUR),
        ]

    def _schedule(self):
        day, start, end = self.spell

        def on(days, hour, minute=0):
            return oslo(day + days * DAY, hour, minute)

        for at, move in (
            (on(-12, 9), common.exchange_rate),
            (on(-6, 9), capacity.tender_with_bids),
            (on(-2, 8), capacity.daily_auction),
            (on(-2, 9), fcr.auction),
            (on(-1, 9), fcr.auction),
            (on(-1, 13, 5), common.prices_of_the_spell),
            (on(-1, 14), bids.energy_from_everyone),
            (on(-1, 20), bids.plans_from_everyone),
        ):
            self.later(at, move)
        for phase, moves, first, last in (
            ("tender", 2, on(-6, 10), on(-3, 12)),
            ("capacity open", 4, on(-2, 10), on(-1, 7, 35)),
            (
                "capacity closed",
                9 if self.edition("capacity") == "capacity-2025" else 2,
                on(-1, 7, 31),
                on(-1, 13),
            ),
            ("fcr open", 2, on(-2, 10), on(-2, 17, 35)),
            ("fcr closed", 3, on(-2, 17, 31), on(-2, 19, 40)),
            ("fcr open", 2, on(-1, 10), on(-1, 18, 5)),
            ("fcr closed", 6, on(-1, 18, 1), on(-1, 20, 10)),
            ("upset", 3, on(-2, 10), start),
            ("eve", 8, on(-1, 15), start),
            ("upset", 2, start, end),
            ("delivery", 9 * len(self.spell.hours), start - 20 * MINUTE, end),
            ("hindsight", 8, end, on(2, 20)),
            ("hindsight", 5, on(2, 20), on(24, 0)),
        ):
            for _ in range(moves):
                at = first + self.randrange((last - first) // SECOND) * SECOND
                # Some fall on the very instant at which timers are due.
                self.later(floor(at, self.choice([SECOND] * 8 + [MINUTE, 5 * MINUTE])), phase)

    def later(self, at, move):
        heapq.heappush(self._agenda, (at, next(self._numbers), self.spell, move))

    def _draw(self, phase):
        """An action that has not worked yet this week is tried more often."""
        moves = [move for move in PHASES[phase] if move.is_for(self)]
        weights = [
            move.weight * (4 if self._is_untried(move.name) else self._taste[move.name])
            for move in moves
        ]
        return self.choices(moves, weights)[0].play if moves else lambda _: None

    def _is_untried(self, name):
        return name in ACTIONS and not self.succeeded[name]

    def do(self, do, **keys):
        """Plays one step, at an instant of its own. Keys that are None are left out."""
        if do not in ACTIONS and do not in _OWN_STEPS:
            self.unplayable[f"there is no action {do}"] += 1
            return False
        is_taken = self.game.script and self.game.script[-1]["at"] == self.now
        at = self.now + SECOND if is_taken else self.now
        step = {"at": at, "do": do, **without_none(keys)}
        try:
            entry = self.game.play(step)
        except UsageError as error:
            self.unplayable[str(error)] += 1
            return False
        worked = entry is None or entry.verdict in ("done", "accepted")
        name = f"{do} {keys['market']}" if do == "bid" else do
        self.played[name] += 1
        self.succeeded[name] += worked
        if worked and do == "bid":
            self.sent.append(step)
        return worked

    # What moves are made from.

    @property
    def now(self):
        return self.game.now

    def edition(self, market):
        return self.game.edition(market, self.spell.day)

    def editions_of(self, market):
        return [name for name, (its, _) in EDITIONS.items() if its.name == market]

    @property
    def is_automated(self):
        return self.edition("mfrr") in ("mfrr-eam", "mfrr-2025")

    def maybe(self, share, value=True):
        return value if self.random() < share else None

    def name(self, group):
        """A new UUID, which begins with the letter of the group's owner."""
        return f"{group[0].lower() * 8}-0000-4000-8000-{next(self._numbers):012}"

    def group(self):
        return self.choice(list(world.GROUPS))

    def provider(self):
        return self.choice(list(world.PROVIDERS.values()))

    def zone(self):
        return self.choice(["NO2", *world.ZONES])

    def direction(self):
        return self.choice(["up", "up", "down"])

    def period(self, step=HOUR):
        """`start` and `end` of some part of the spell."""
        edges = world.steps(self.spell.start, self.spell.end + step, step)
        start, end = sorted(self.sample(edges, 2))
        return {"start": start, "end": end}

    def row(self, table, wanted=lambda row: True):
        """A row that starts in the spell, if there is one."""
        _, start, end = self.spell
        rows = [row for row in self.game.rows(table) if start <= row.start < end and wanted(row)]
        return self.choice(rows) if rows else None


def without_none(value):
    if isinstance(value, dict):
        return {key: without_none(item) for key, item in value.items() if item is not None}
    return [without_none(item) for item in value] if isinstance(value, list) else value
