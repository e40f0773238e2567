"""Describes FCR as an `HourlyAuction`, for the operator actions shared with aFRR and mFRR."""

from collections.abc import Collection, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal

from handlers.common.notices import Voice
from handlers.common.operator_actions.auction import HourlyAuction
from handlers.common.operator_actions.records import Duty
from handlers.common.usability.check import Use
from handlers.core.rules import Rule
from handlers.core.turn import Turn
from handlers.fcr import caps, profile, records, rules
from handlers.fcr.editions import FcrEdition
from handlers.fcr.system_data.deadlines import expect_plans


class _Fcr(HourlyAuction):
    """The tables, rules and limits of FCR."""

    market, title, book = "fcr", "FCR", "fcr-capacity"
    terms = FcrEdition
    voice = Voice(profile.SERVICE, profile.PROCESS)
    products = profile.CODES
    special_id, changes_id = profile.AUCTION_IDS["special"], profile.CHANGES

    bids = records.BIDS
    obligations, duties = records.OBLIGATIONS, records.DUTIES
    invitations, bottlenecks = records.INVITATIONS, records.BOTTLENECKS

    award_rule, special_rule = rules.AWARD, rules.SPECIAL
    move_rule, transfer_rule = rules.MOVE, rules.TRANSFER

    def use(self, turn: Turn, product: str, source: str, start: datetime) -> Use:
        required = caps.required_in(turn).get(source, ())
        return caps.use_of(turn.terms(FcrEdition, start), product, required)

    def step_mw(self, turn: Turn, start: datetime) -> Decimal:
        return turn.terms(FcrEdition, start).step_mw

    def last_minute(self, turn: Turn, start: datetime) -> timedelta:
        return turn.terms(FcrEdition, start).last_minute

    def closure(self, turn: Turn, day: date) -> datetime:
        edition = turn.terms(FcrEdition, day)
        return edition.closes(day, edition.invites_after)

    def check_caps(self, turn: Turn, rule: Rule, duties: Sequence[Duty]) -> None:
        caps.check_duties(turn, rule, duties)

    def duties_gained(
        self, turn: Turn, source: str, hours: Collection[tuple[str, datetime]]
    ) -> None:
        expect_plans(turn, source, hours)


FCR_AUCTION = _Fcr()
