"""Simulated providers: when each bids, plans and answers. Their documents take the usual way in."""

import heapq
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from functools import partial
from itertools import count
from random import Random
from typing import NamedTuple

from gateway.pipeline.transaction import Job
from gateway.settings.config import Config
from gateway.settings.config_file import Simulated
from gateway.simulation import drafts
from gateway.simulation.drafts import Envelope, id_from
from gateway.simulation.trader import Trader
from gateway.store.database import Store
from gateway.store.records import OUTBOX, UNSENT
from handlers.common.conduct import MarketName
from handlers.core.state import Changes
from handlers.core.times import DAY, MINUTE, day_of, days_of, oslo
from handlers.inputs import arrival
from schemas import wire
from schemas.documents import Activation, AllocationResult, Document

SECOND = timedelta(seconds=1)
LATE = 3 * MINUTE
_MOST_SERIES = 4000

Compose = Callable[[Envelope, Trader], Document | None]


class _Routine(NamedTuple):
    market: MarketName
    days_ahead: int
    clock: time
    name: str


_DAILY = (
    _Routine("capacity", 1, time(7), "capacity"),
    _Routine("fcr", 2, time(12), "D-2"),
    _Routine("fcr", 1, time(12), "D-1"),
    _Routine("mfrr", 1, time(14), "mfrr"),
)


class _Task(NamedTuple):
    at: datetime
    serial: int
    who: Simulated
    name: str
    compose: Compose
    then: Callable[[], None] | None


class Simulator:
    def __init__(self, config: Config, store: Store) -> None:
        self.config, self.store, self.setup = config, store, config.setup()
        self._played = {who.provider: who for who in config.file.simulate}
        self.parties = set(self._played)
        self._agenda: list[_Task] = []
        self._serial = count()

    def begin(self, now: datetime) -> None:
        """Whatever would have been sent earlier today, and still can be, is sent at once."""
        self._agenda.clear()
        today = day_of(now)
        for who in self._played.values():
            for routine in _DAILY:
                if routine.market in who.markets:
                    self._schedule(who, routine, today, now)
            if "mfrr" in who.markets:
                self._add(now, who, f"mfrr {today}", partial(_bids, _DAILY[-1], today, 0))

    def _schedule(self, who: Simulated, routine: _Routine, day: date, earliest: datetime) -> None:
        at, delivery = max(oslo(day, routine.clock), earliest), day + routine.days_ahead * DAY
        tomorrow = partial(self._schedule, who, routine, day + DAY, at)
        groups = len(self.setup.register.providers[who.provider].group)
        parts = groups * 200 // _MOST_SERIES + 1 if routine.market == "mfrr" else 1
        for part in range(parts):
            name = f"{routine.name} {delivery} {part}"
            self._add(
                at, who, name, partial(_bids, routine, delivery, part), None if part else tomorrow
            )

    def _add(
        self,
        at: datetime,
        who: Simulated,
        name: str,
        compose: Compose,
        then: Callable[[], None] | None = None,
    ) -> None:
        heapq.heappush(self._agenda, _Task(at, next(self._serial), who, name, compose, then))

    def next_due(self) -> datetime | None:
        return self._agenda[0].at if self._agenda else None

    def peek(self) -> Job | None:
        """The next task's document, if it has one. The task stays until `pop`."""
        at, _, who, name, compose, _ = self._agenda[0]
        envelope = Envelope(
            who.provider,
            who.provider,
            at,
            id_from(who.provider, name, at),
            gateway=self.setup.party,
        )
        with self.store.reading() as session:
            provider = self.setup.register.providers[who.provider]
            document = compose(
                envelope, Trader(self.setup, Changes(session), provider, who.seed, at)
            )
        return Job(arrival(at, who.provider, wire.write(document))) if document else None

    def pop(self) -> None:
        if then := heapq.heappop(self._agenda).then:
            then()

    def read_inboxes(self) -> None:
        """Takes what the outbox holds for the simulated parties, as a channel would."""
        with self.store.reading() as session:
            numbers = {row.number for row in session.rows(UNSENT, {"party": self.parties})}
            messages = session.rows(OUTBOX, {"number": numbers}, "ASC") if numbers else []
        if messages:
            with self.store.writing() as session:
                session.delete(UNSENT, party=self.parties, number=numbers)
        for message in messages:
            if message.message_type.endswith(("A39", "A40", "Z37", "Z40", "Z43", "A52-MTA38")):
                self._react(self._played[message.party], wire.read(message.body).document)

    def _react(self, who: Simulated, document: Document | None) -> None:
        if isinstance(document, AllocationResult):
            for day in days_of(*document.header.interval):
                self._add(
                    document.header.created + MINUTE,
                    who,
                    f"plan {document.header.id} {day}",
                    partial(_plans, day),
                )
        elif isinstance(document, Activation):
            order, sent = document, document.header.created
            dice = Random(f"{who.seed} {order.order}")
            draw = dice.random()
            if draw < who.never:
                return
            declined = (
                [order.series[0].id]
                if who.never <= draw < who.never + who.unavailable and order.order_revision == 1
                else []
            )
            delay = LATE if draw >= 1 - who.late else dice.randint(5, 40) * SECOND
            name = order.header.id
            self._add(
                sent + 2 * SECOND,
                who,
                f"ack {name}",
                lambda e, _: drafts.acknowledgement_of(e, order.header),
            )
            self._add(
                sent + delay,
                who,
                f"response {name}",
                lambda e, _: drafts.response_to(e, order, declined),
            )


def _bids(
    routine: _Routine, day: date, part: int, envelope: Envelope, trader: Trader
) -> Document | None:
    if routine.market == "mfrr":
        bids = trader.mfrr_bids(day)[part * _MOST_SERIES :][:_MOST_SERIES]
    elif routine.market == "fcr":
        bids = trader.fcr_bids(day, "D-2" if routine.days_ahead == 2 else "D-1")
    else:
        bids = trader.capacity_bids(day)
    return drafts.bid_document(envelope, routine.market, bids) if bids else None


def _plans(day: date, envelope: Envelope, trader: Trader) -> Document | None:
    plans = trader.plans(day)
    return drafts.plan_document(envelope, plans) if plans else None
