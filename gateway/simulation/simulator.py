"""Schedules the bids, plans and answers of simulated providers. They enter like any document."""

import heapq
from collections.abc import Callable, Iterable
from datetime import date, datetime, timedelta
from functools import partial
from itertools import chain, count, islice
from random import Random
from typing import NamedTuple

from gateway.pipeline.transaction import Job
from gateway.settings.config import Config
from gateway.settings.config_file import Simulated
from gateway.simulation import drafts, frr_drafts
from gateway.simulation.drafts import Envelope, id_from
from gateway.simulation.routines import EARLY_IN_THE_DAY, LATE_IN_THE_DAY, Routine
from gateway.simulation.trader import Trader
from gateway.store.database import Store
from gateway.store.records import OUTBOX, UNSENT, Message
from handlers.core.state import Changes
from handlers.core.times import DAY, MINUTE, at_clock, day_of, days_of
from handlers.frr.profile import MarketId
from handlers.inputs import arrival
from handlers.mfrr.profile import EARLY_DEACTIVATION, ORDER_TYPES
from schemas import wire
from schemas.documents import Activation, AllocationResult, Document

SECOND = timedelta(seconds=1)
LATE = 3 * MINUTE
_MOST_SERIES = 4000
_FCR_RESULT = "A52-MTA38"
_NEEDS_AN_ANSWER = (*ORDER_TYPES.values(), EARLY_DEACTIVATION, _FCR_RESULT)
"""The endings of the message types that a simulated provider reacts to: orders and FCR results."""

Compose = Callable[[Envelope, Trader], Document | None]


class _Task(NamedTuple):
    at: datetime
    serial: int
    who: Simulated
    name: str
    compose: Compose
    then: Callable[[], None] | None


class Simulator:
    """An agenda of the documents that the simulated providers will send, in order of time."""

    def __init__(self, config: Config, store: Store) -> None:
        self.config, self.store, self.setup = config, store, config.setup()
        self._played = {who.provider: _as_played(who, config) for who in config.file.simulate}
        self.parties = set(self._played)
        self._agenda: list[_Task] = []
        self._serial = count()
        self._received: set[int] = set()
        """The numbers of messages that have been read, but not yet marked as delivered."""

    def begin(self, now: datetime) -> None:
        """Starts the agenda. What was due earlier today, and can still be sent, is sent at once."""
        self._agenda.clear()
        self._received.clear()
        today = day_of(now)
        for who in self._played.values():
            if self.config.file.autopilot:
                self._resume(who, now)
                continue
            for routine in LATE_IN_THE_DAY:
                if routine.market in who.markets:
                    self._schedule(who, routine, today, now)
            if "mfrr" in who.markets:
                self._add(now, who, f"mfrr {today}", partial(_bids, LATE_IN_THE_DAY[-1], today, 0))

    def _resume(self, who: Simulated, now: datetime) -> None:
        """Schedules the routines from yesterday on, but skips bids that the store already has."""
        with self.store.reading() as session:
            state = Changes(session)
            for routine in (one for one in EARLY_IN_THE_DAY if one.market in who.markets):
                first = day_of(now) - DAY
                for day in (first, first + DAY):
                    if routine.has_bid(state, who.provider, day + routine.days_ahead * DAY):
                        first = day + DAY
                self._schedule(who, routine, first, now)

    def _schedule(self, who: Simulated, routine: Routine, day: date, earliest: datetime) -> None:
        at, delivery = max(at_clock(day, routine.clock), earliest), day + routine.days_ahead * DAY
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

    def checkpoint(self) -> Callable[[], None]:
        """Gives a function that puts the agenda back as it is now."""
        agenda, received = self._agenda.copy(), self._received.copy()

        def rewind() -> None:
            self._agenda, self._received = agenda, received

        return rewind

    def next_due(self) -> datetime | None:
        return self._agenda[0].at if self._agenda else None

    def peek(self) -> Job | None:
        """The next task's document, or None if it has none. The task stays until `pop`."""
        at, _, who, name, compose, _ = self._agenda[0]
        envelope = Envelope(
            who.provider,
            who.provider,
            at.replace(microsecond=0),
            id_from(who.provider, name, at),
            gateway=self.setup.party,
            control_area=self.setup.operator.control_area,
        )
        with self.store.reading() as session:
            provider = self.setup.register.providers[who.provider]
            document = compose(
                envelope, Trader(self.setup, Changes(session), provider, who.seed, at)
            )
        if document is None:
            return None
        # Writing validates it, and reading it back would give this very document.
        reading = wire.reading_of(document)
        body = wire.serialize(document, self.setup.operator.coding_schemes)
        return Job(arrival(at, who.provider, body, reading=reading))

    def pop(self) -> None:
        if then := heapq.heappop(self._agenda).then:
            then()

    def read_inboxes(self) -> None:
        """Reads the simulated parties' undelivered messages from the store, as a channel would."""
        if not self.parties:
            return
        with self.store.reading() as session:
            unsent = session.rows(UNSENT, {"party": self.parties})
            numbers = {row.number for row in unsent} - self._received
            heads = session.heads(OUTBOX, {"number": numbers}, "ASC") if numbers else []
            wanted = {head.number for head in heads if head.message_type.endswith(_NEEDS_AN_ANSWER)}
            messages = session.rows(OUTBOX, {"number": wanted}, "ASC") if wanted else []
        self.receive(messages)
        self._received |= numbers

    def receive(self, messages: Iterable[Message]) -> None:
        """Schedules the answers to these messages. Only those that need one are parsed."""
        for message in messages:
            if who := self._played.get(message.party):
                self._received.add(message.number)
                if message.message_type.endswith(_NEEDS_AN_ANSWER):
                    is_order = not message.message_type.endswith(_FCR_RESULT)
                    self._react(who, wire.read_own(message.body, with_series=is_order))

    def empty_inboxes(self) -> None:
        """Marks all received messages as delivered, in one transaction."""
        if self._received:
            with self.store.writing() as session:
                session.delete(UNSENT, party=self.parties, number=self._received)
            self._received.clear()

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


def _as_played(who: Simulated, config: Config) -> Simulated:
    """Drops markets that the operator lacks, and defaults the seed to the autopilot's."""
    offered = {*config.operator.markets, *(["afrr"] if "frr" in config.operator.markets else [])}
    who = who.model_copy(update={"markets": tuple(one for one in who.markets if one in offered)})
    if config.file.autopilot and "seed" not in who.model_fields_set:
        return who.model_copy(update={"seed": config.file.autopilot.seed})
    return who


def _bids(
    routine: Routine, day: date, part: int, envelope: Envelope, trader: Trader
) -> Document | None:
    if routine.market == "mfrr":
        days_series = chain.from_iterable(
            one.series(envelope.control_area) for one in trader.alike_mfrr_bids(day)
        )
        series = tuple(islice(days_series, part * _MOST_SERIES, (part + 1) * _MOST_SERIES))
        return drafts.document_of(envelope, "mfrr", series) if series else None
    if routine.market == "fcr":
        bids = trader.fcr_bids(day, "D-2" if routine.name == "D-2" else "D-1")
        return drafts.bid_document(envelope, "fcr", bids) if bids else None
    market: MarketId = "afrr" if routine.market == "afrr" else "mfrr"
    if frr_bids := trader.frr_bids(day, market):
        return frr_drafts.bid_document(envelope, market, frr_bids)
    bids = trader.capacity_bids(day) if market == "mfrr" else []
    return drafts.bid_document(envelope, "capacity", bids) if bids else None


def _plans(day: date, envelope: Envelope, trader: Trader) -> Document | None:
    plans = trader.plans(day)
    return drafts.plan_document(envelope, plans) if plans else None
