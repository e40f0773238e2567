"""What an hourly auction must supply in order to get the shared operator actions."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from handlers.common.auctions import Outcome, send_outcomes
from handlers.common.availability import Notice, notify
from handlers.common.notices import Voice
from handlers.common.operator_actions.records import (
    Bottleneck,
    Duty,
    HourlyBid,
    Invitation,
    Obligation,
)
from handlers.common.prices import ProductCodes
from handlers.common.usability.check import Use
from handlers.core.rules import Edition, Rule
from handlers.core.state import Table
from handlers.core.times import HOUR
from handlers.core.turn import Turn
from schemas.documents import Interval, Reason


class Award(NamedTuple):
    """The MW that are bought of one hour of a bid, and their price."""

    bid: HourlyBid
    mw: Decimal
    price: Decimal


class HourlyAuction(ABC):
    """One auction's tables, rules and terms. Two may share tables: each sees only its products."""

    market: str
    """The market's name in the action `exclude`."""
    title: str
    """The market's name in a message."""
    terms: type[Edition]
    book: str
    """The kind of settlement in which its obligations are paid."""
    voice: Voice
    products: Mapping[str, ProductCodes]
    special_id: str
    """The auction.mRID of special purchases and of invitations."""
    changes_id: str
    """The auction.mRID of documents about changed obligations."""

    bids: Table[Any]
    obligations: Table[Obligation]
    duties: Table[Duty]
    invitations: Table[Invitation]
    bottlenecks: Table[Bottleneck]

    award_rule: Rule
    special_rule: Rule
    move_rule: Rule
    transfer_rule: Rule

    @abstractmethod
    def use(self, turn: Turn, product: str, source: str, start: datetime) -> Use:
        """The `Use` with which to ask `Usability` about this product of the auction `source`."""

    @abstractmethod
    def step_mw(self, turn: Turn, start: datetime) -> Decimal: ...

    @abstractmethod
    def last_minute(self, turn: Turn, start: datetime) -> timedelta:
        """How long before the hour invited bids and transfers end."""

    @abstractmethod
    def closure(self, turn: Turn, day: date) -> datetime:
        """When the day's auction closes. After that, extra bids may be invited."""

    @abstractmethod
    def check_caps(self, turn: Turn, rule: Rule, duties: Sequence[Duty]) -> None:
        """Refuses the action if these duties, already put, exceed what their holder can give."""

    @abstractmethod
    def duties_gained(
        self, turn: Turn, source: str, hours: Collection[tuple[str, datetime]]
    ) -> None:
        """Called when providers have more to deliver. A transfer's `source` is `SPECIAL`."""

    def tell_limited(
        self, turn: Turn, bids: Sequence[HourlyBid], mw_left: Decimal, reason: Reason
    ) -> None:
        """Tells the provider that only `mw_left` of these bids may be used."""
        notices = [
            Notice(
                b.provider,
                b.id,
                b.document,
                b.revision,
                b.zone,
                b.start,
                b.start + HOUR,
                reason,
                mw_left,
            )
            for b in bids
        ]
        notify(turn, self.voice.service, self.voice.process, notices)

    def tell_bought(self, turn: Turn, awards: Sequence[Award], why: str) -> None:
        """Sends the result of a special purchase."""
        outcomes = [
            Outcome(bid, bid.start + HOUR, self.products[bid.product], mw, price, why)
            for bid, mw, price in awards
        ]
        interval = Interval(awards[0].bid.start, awards[-1].bid.start + HOUR)
        service, process = self.voice.service, self.voice.process
        send_outcomes(
            turn, service, process, self.special_id, interval, self.special_rule, outcomes
        )
