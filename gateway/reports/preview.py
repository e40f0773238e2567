"""Shows what an action would do now, by running its handler on a turn that is thrown away."""

from collections import Counter, defaultdict
from datetime import date
from decimal import Decimal
from hashlib import sha256
from typing import NamedTuple

from gateway.reports.markets import views_of
from gateway.reports.markets.shapes import Offer
from gateway.store.records import JOURNAL
from gateway.store.session import Session
from handlers.common.conduct import Exclude
from handlers.core.fields import Action
from handlers.core.times import DAY, WEEK, day_of, monday_of
from handlers.core.turn import Turn
from handlers.decide import decide
from handlers.inputs import Command
from handlers.mfrr.records import ACTIVATIONS, Activation
from handlers.settlement.ledger import decided


class Preview(NamedTuple):
    """The effects of an action, which the console shows before it asks for confirmation."""

    is_refused: bool
    summary: str
    activations: list[tuple[Activation | None, Activation]]
    """Each activation that changes: as it is now, or None if it is new, and as it would be."""
    left_out: list[Offer]
    """The bids of the coming week that an exclusion would make unavailable."""
    money: dict[str, Decimal]
    """The change in what each provider is paid."""
    documents: dict[tuple[str, str], int]
    """How many documents would be sent, by receiver and message type."""

    @property
    def fingerprint(self) -> str:
        """A digest of the activations and money touched, to notice a change before confirming."""
        touched = sorted(old.id if old else new.legs[0].bid for old, new in self.activations)
        return sha256(repr((touched, sorted(self.money.items()))).encode()).hexdigest()[:16]


def preview(view: Turn, session: Session, action: Action) -> Preview:
    """Run the action without storing anything, and return what it would change."""
    entry = session.highest(JOURNAL) + 1
    decision = decide(view.setup, session, entry, Command(view.now, action, "console"))
    if decision.verdict != "done":
        return Preview(True, decision.summary, [], [], {}, {})
    after = decision.turn
    pairs = [
        (view.get(ACTIVATIONS, new.id), new)
        for new in after.changed.get(ACTIVATIONS, {}).values()
        if new
    ]
    return Preview(
        False,
        decision.summary,
        [(old, new) for old, new in pairs if (old.legs if old else ()) != new.legs],
        _left_out(view, action),
        _money(view, after, action),
        Counter((one.party, one.message_type) for one in after.outbound),
    )


def _left_out(view: Turn, action: Action) -> list[Offer]:
    if not isinstance(action, Exclude):
        return []
    end = min(action.until or view.now + WEEK, view.now + WEEK)
    return [
        offer
        for market in views_of(view.operator).values()
        if market.conduct == action.market
        for offer in market.offers(view, view.now, end, action.provider)
        if offer.outcome == "waiting"
    ]


def _days(action: Action) -> tuple[date, date] | None:
    """Return the first and last day that the action's keys name, if they name any."""
    keys = dict(action)
    if keys.get("first_day") and keys.get("last_day"):
        return keys["first_day"], keys["last_day"]
    if keys.get("start"):
        return day_of(keys["start"]), day_of(keys.get("end") or keys["start"])
    return (keys["day"], keys["day"]) if keys.get("day") else None


def _money(before: Turn, after: Turn, action: Action) -> dict[str, Decimal]:
    """Return the change in each provider's settlement, over the weeks that the action names."""
    named = _days(action)
    if named is None:
        return {}
    change: dict[str, Decimal] = defaultdict(Decimal)
    for sign, turn in ((-1, before), (1, after)):
        for book in decided(turn, monday_of(named[0]), named[1] + DAY):
            for entry in book.issued + book.pending:
                change[entry.provider] += sign * entry.line.amount
    return {provider: amount for provider, amount in change.items() if amount}
