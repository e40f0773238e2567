"""What an edition of the activation market chooses, for bidding, selection and pricing."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Literal

from handlers.common.series import MAX_MW
from handlers.core.rules import Edition, Rule
from handlers.core.times import DAY, HOUR, MINUTE, QUARTER, ZERO, ceil, floor
from handlers.mfrr.records import Bid

GUIDE = "BSP Implementation Guide, mFRR energy activation market, 1.1.6"


def guide(sections: str, articles: str = "") -> str:
    """A clause of the activation guide, after any articles of the terms."""
    return f"Art. {articles}; {GUIDE}, §{sections}" if articles else f"{GUIDE}, §{sections}"


@dataclass(frozen=True, kw_only=True)
class BiddingTerms:
    """What an edition chooses for bids: when they may come, and what they may say."""

    # When.
    gate_before: timedelta = 45 * MINUTE
    opens_at: time | None = None
    """Bidding opens at this time on the day before, or with the day-ahead prices if sooner."""
    preliminary_by: time = time(21, 30)
    """By this time on the day before, a capacity obligation must be covered by bids."""
    late_withdrawal: bool = True
    """A document may withdraw any bid after its gate, for a technical fault."""
    disturbance_late_withdrawal: bool = False
    """A document may withdraw disturbance reserve in that way, until it is ordered."""

    # The document.
    max_series: int | None = None
    max_documents_per_quarter: int | None = None
    max_document_age: timedelta | None = None
    uuid_ids: bool = False
    """Bids, groups and links are named by UUIDs, and a bid document's revision is 1."""
    mandatory_fields: bool = False
    """A bid document has each field that the guide's table marks mandatory, with its codes."""
    resolutions: tuple[timedelta, ...] = (QUARTER,)
    one_quarter_per_series: bool = False
    """Each series is a separate bid for one quarter; a direct order may run on past it."""

    # Prices.
    price_steps: Mapping[str, Decimal]
    """The currencies that are allowed, each with its smallest price step."""
    price_limit_eur: Decimal = Decimal(10_000)
    one_price_per: Literal["bid", "hour", "quarter"] = "hour"
    day_ahead_bound: bool = True
    """An up bid is above the day-ahead price, and a down bid below it."""

    # Quantities.
    minimum_mw: Decimal = Decimal(10)
    maximum_mw: Decimal = MAX_MW
    whole_mw: bool = False
    small_bid_mw: tuple[Decimal, Decimal] = (Decimal(5), Decimal(9))
    small_bid_zones: tuple[str, ...] = ()
    """In these zones a station group may have one bid within `small_bid_mw`."""
    disturbance_minimum_mw: Decimal | None = None
    """If set, disturbance reserve has this minimum instead, and a small bid in every zone."""
    follows_quarter_plan: bool = False
    """A station group whose production plan varies within an hour must bid by the quarter."""
    holds_wind_to_plan: bool = True
    """A wind group's down bids may not exceed its production plan."""

    # Durations.
    bid_unit: timedelta = QUARTER
    """The time that a bid covers, and the unit of its maximum duration and resting time."""
    implied_rest: timedelta | None = None
    """The resting time of a bid that states a maximum duration and no rest."""
    longest_activation_time: timedelta = 15 * MINUTE
    faster_than: timedelta | None = None
    """The standard activation time. A bid that states a shorter one offers faster activation."""
    may_state_standard_time: bool = False
    """A bid may state `faster_than` itself, which is the same as stating no activation time."""

    # Products, groups and links. An edition that lacks one ignores those fields of a bid.
    has_products: bool = False
    """A bid's product type and reasons say which types of order it can serve."""
    has_groups: bool = False
    """Bids may form exclusive, multipart and inclusive groups."""
    groups_in_one_station: bool = False
    """An exclusive or multipart group stays within one station group."""
    groups_link_whole: bool = False
    """If one bid of a group has a technical link, all of them must have it."""
    has_technical_links: bool = False
    """A link joins the bids of one resource across quarters, so that none is activated twice."""
    has_conditional_links: bool = False
    """A bid's availability may depend on what became of bids in the two quarters before."""

    def chain_of(self, bid: Bid) -> str:
        """The key of the bids along which this bid's duration and rest are counted."""
        return bid.link_chain if self.has_technical_links else bid.series_chain


@dataclass(frozen=True, kw_only=True)
class SelectionTerms:
    """What an edition chooses for selecting bids, ordering them, and hearing back."""

    # Selection.
    at_least_cost: bool = False
    """Requests are covered at least cost, and not by taking bids one by one in price order.

    Only that way honours products, groups, links and transfer limits, so an edition that has any of
    them needs it.
    """
    joint_clearing: bool = False
    """All needs of a quarter clear together."""
    activation_step_mw: Decimal = Decimal(1)
    """The step in which a selection at least cost takes MW."""
    has_transfer_limits: bool = False
    """The operator may limit flows between zones, and a request may say where it is needed."""
    lists_unavailable_by_quarter: bool = False
    """One document lists all of a provider's unavailable bids in a quarter. Otherwise each
    notice is sent once."""

    # Orders.
    has_order_types: bool = False
    """An order is scheduled, direct or of another `profile.Kind`, and is timed by its type."""
    order_runs: Literal["to the end of the hour", "until stopped", "by product"] = (
        "to the end of the hour"
    )
    """When an activation ends, if the operator gives no end."""
    quarterly_order_lead: timedelta | None = None
    """If set, each quarter has a scheduled order of its own, sent this long before it."""
    orders_span_whole_quarters: bool = False
    """An order's header covers at least one whole quarter, or two if it is direct."""
    orders_name_agent_role: bool = True
    """An order to a provider's agent gives the receiver's role as agent, and not as provider."""
    orders_follow_bids: bool = True
    """A running order is revised when its bid is changed or withdrawn."""
    ramp: timedelta = ZERO
    """How long the standard product ramps. An ordered period starts and ends in the middle."""
    direct_lead: timedelta = ZERO
    """The time from a direct order to its start. With ZERO, see `timing.earliest_direct`."""
    leads_by_activation_time: bool = False
    """A faster, disturbance or non-standard order starts when its bid's activation time allows."""
    faster_preparation: timedelta = ZERO
    """The part of a faster bid's activation time that passes before its ramp."""
    faster_is_special: bool = False
    """A faster activation is always special regulation."""
    disturbance_lead: timedelta = ZERO
    """The lead time of disturbance reserve that states no activation time."""

    # Stops.
    deactivation_notice: timedelta = ZERO
    """The time from the operator's decision to the earliest end of an order."""
    revisions_only_shorten: bool = False
    """An order's only revision is an early deactivation, which moves its end."""
    may_reduce_orders: bool = True
    """A running order may be cut to fewer MW. Otherwise each bid is stopped whole."""

    # Answers.
    answer_within: timedelta = 2 * MINUTE
    declined_order_stands: bool = False
    """The provider stays accountable for a bid that it answers as unavailable."""
    has_heartbeat: bool = False
    heartbeat_every: timedelta = QUARTER
    silence_blocks_quarters: int | None = None
    """How many quarters' bids a missed heartbeat makes unavailable. None means all."""
    heartbeat_share: Decimal | None = None
    """The share of a week's heartbeats that a provider must answer in time."""


@dataclass(frozen=True, kw_only=True)
class PricingTerms:
    """What an edition chooses for prices, results and settlement."""

    special_sets_price: bool = False
    """Special regulation sets the price, if it was taken in price order."""
    pays_better_of_bid: bool = False
    """Every activation gets the better of the price and its bid, whatever its purpose."""
    faster_markup_eur: Decimal = Decimal(0)
    results_by_guide: bool = False
    """Results have the form of the activation guide's §6.4."""
    reports_each_quarter: bool = False
    """After each quarter, every bidder is told what was unavailable, and gets a result."""
    undelivered_factor: int = 0
    """Energy that was ordered and not delivered costs this many times the capacity price."""
    obliged_undelivered_factor: int = 0
    """The factor that applies instead, up to the provider's capacity obligation."""
    correction_time: timedelta = 5 * MINUTE
    correction_mwh: Decimal = Decimal(5)
    """A record is corrected only if it is off by more than this or `correction_time` in an hour."""
    final_after_days: int | None = None
    """The days after delivery for which anything may be corrected. With None, no day is final."""

    def last_change(self, day: date) -> date | None:
        """The last day on which a delivery day's prices and energy can change."""
        return None if self.final_after_days is None else day + self.final_after_days * DAY


@dataclass(frozen=True, kw_only=True, eq=False)
class MfrrEdition(Edition):
    """One version of the activation market's terms."""

    market_period: timedelta = HOUR
    """The period that has one gate and one clearing price."""
    bidding: BiddingTerms
    selection: SelectionTerms = SelectionTerms()
    pricing: PricingTerms = PricingTerms()

    def gate(self, quarter: datetime) -> datetime:
        """The last instant at which a bid for this quarter is taken."""
        return floor(quarter, self.market_period) - self.bidding.gate_before

    def first_open(self, now: datetime) -> datetime:
        """The first quarter whose gate has not passed."""
        return ceil(now + self.bidding.gate_before, self.market_period)

    def cite(self, rule: Rule) -> str:
        clause = self.clauses.get(rule.id, "")
        return clause if clause.startswith(GUIDE) else super().cite(rule)
