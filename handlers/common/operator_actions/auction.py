"""What an hourly auction supplies in order to get the operator's powers."""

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
from handlers.common.usability.answer import Use
from handlers.core.rules import Edition, Rule
from handlers.core.state import Table
from handlers.core.times import HOUR
from handlers.core.turn import Turn
from schemas.documents import Interval, Reason


class Award(NamedTuple):
    bid: HourlyBid
    mw: Decimal
    price: Decimal


class HourlyAuction(ABC):
    """Two auctions may share tables: each sees only the rows of its own products."""

    market: str
    """As `exclude` names it."""
    title: str
    """As a message names it."""
    terms: type[Edition]
    book: str
    """Where its obligations are settled."""
    voice: Voice
    products: Mapping[str, ProductCodes]
    special_id: str
    changes_id: str
    """The auction.mRID of special purchases and invitations, and of changed obligations."""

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
        """For `Usability`. `source` is the auction that the bid or obligation belongs to."""

    @abstractmethod
    def step_mw(self, turn: Turn, start: datetime) -> Decimal: ...

    @abstractmethod
    def last_minute(self, turn: Turn, start: datetime) -> timedelta:
        """How long before the hour invited bids and transfers end."""

    @abstractmethod
    def closure(self, turn: Turn, day: date) -> datetime:
        """Extra bids for the day may be invited after this."""

    @abstractmethod
    def check_caps(self, turn: Turn, rule: Rule, duties: Sequence[Duty]) -> None:
        """Refuses the action if these duties, already put, are more than their holder can give."""

    @abstractmethod
    def duties_gained(
        self, turn: Turn, source: str, hours: Collection[tuple[str, datetime]]
    ) -> None:
        """These providers have more to deliver in these hours. A transfer counts as special."""

    def tell_limited(
        self, turn: Turn, bids: Sequence[HourlyBid], mw_left: Decimal, reason: Reason
    ) -> None:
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
        outcomes = [
            Outcome(bid, bid.start + HOUR, self.products[bid.product], mw, price, why)
            for bid, mw, price in awards
        ]
        interval = Interval(awards[0].bid.start, awards[-1].bid.start + HOUR)
        service, process = self.voice.service, self.voice.process
        send_outcomes(
            turn, service, process, self.special_id, interval, self.special_rule, outcomes
        )
