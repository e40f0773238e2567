"""`MfrrEdition` with flat fields, `automated` and `procedure`, over its three parts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from inspect import Parameter, Signature
from operator import attrgetter
from typing import Any

from handlers.core.times import DAY, MINUTE, QUARTER, ZERO
from handlers.mfrr.activation import timing
from handlers.mfrr.activation.legs import Planner
from handlers.mfrr.activation.selection import why_none_fit
from handlers.mfrr.bidding.wind import usable_mw
from handlers.mfrr.editions import BiddingTerms, MfrrEdition, PricingTerms, SelectionTerms
from handlers.mfrr.prices.marginal import can_set_price
from handlers.mfrr.profile import Kind
from handlers.mfrr.records import Bid, Request


@dataclass(frozen=True, kw_only=True)
class Procedure:
    """Some fields of `SelectionTerms` and of `PricingTerms`, as one value."""

    ramp: timedelta = ZERO
    direct_lead: timedelta = ZERO
    faster_preparation: timedelta = ZERO
    disturbance_lead: timedelta = ZERO
    deactivation_notice: timedelta = ZERO
    declined_order_stands: bool = False
    undelivered_factor: int = 0
    obliged_undelivered_factor: int = 0
    heartbeat_every: timedelta = QUARTER
    silence_blocks_quarters: int | None = None
    heartbeat_share: Decimal | None = None
    special_sets_price: bool = False
    pays_better_of_bid: bool = False
    faster_markup_eur: Decimal = Decimal(0)
    final_after_days: int | None = None

    def last_change(self, day: date) -> date | None:
        return None if self.final_after_days is None else day + self.final_after_days * DAY


BEFORE_2025 = Procedure()
TERMS_2025 = Procedure(
    ramp=10 * MINUTE,
    direct_lead=7.5 * MINUTE,
    faster_preparation=MINUTE,
    disturbance_lead=5 * MINUTE,
    deactivation_notice=3 * MINUTE,
    declined_order_stands=True,
    undelivered_factor=2,
    obliged_undelivered_factor=25,
    heartbeat_every=5 * MINUTE,
    silence_blocks_quarters=2,
    heartbeat_share=Decimal("0.99"),
    special_sets_price=True,
    pays_better_of_bid=True,
    faster_markup_eur=Decimal(1),
    final_after_days=13,
)

_PARTS = {"bidding": BiddingTerms, "selection": SelectionTerms, "pricing": PricingTerms}
_PART_OF = {field.name: part for part, kind in _PARTS.items() for field in fields(kind)}
_SET_BY_AUTOMATED = (
    "one_quarter_per_series has_products has_groups has_technical_links has_conditional_links "
    "at_least_cost has_transfer_limits lists_unavailable_by_quarter has_order_types "
    "orders_span_whole_quarters has_heartbeat results_by_guide reports_each_quarter"
)


def _unbundled(flat: Mapping[str, Any]) -> dict[str, Any]:
    """The flat fields, with each one that stood for several choices spelled out."""
    found = dict(flat)
    if (automated := found.pop("automated", None)) is not None:
        found |= dict.fromkeys(_SET_BY_AUTOMATED.split(), automated)
        found |= dict.fromkeys(("orders_name_agent_role", "may_reduce_orders"), not automated)
        found["implied_rest"] = QUARTER if automated else None
    if (procedure := found.pop("procedure", None)) is not None:
        found |= asdict(procedure)
        found["leads_by_activation_time"] = found["faster_is_special"] = bool(procedure.direct_lead)
        found["revisions_only_shorten"] = bool(procedure.deactivation_notice)
    if "late_withdrawal" in found:
        found["orders_follow_bids"] = found["late_withdrawal"]
    if "mandatory_fields" in found:
        found["may_state_standard_time"] = found["groups_link_whole"] = found["mandatory_fields"]
    return found


def in_parts(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Turns flat keywords of `MfrrEdition` into parts. `replace` passes the old parts along."""
    flat = _unbundled(keywords)
    result = {name: value for name, value in flat.items() if name not in _PART_OF}
    if "bidding" not in result:
        flat.setdefault("small_bid_zones", ("NO1", "NO3"))
    for part, kind in _PARTS.items():
        own = {name: value for name, value in flat.items() if _PART_OF.get(name) == part}
        result[part] = replace(result[part], **own) if part in result else kind(**own)
    return result


def _flat(name: str) -> property:
    return property(attrgetter(f"{_PART_OF[name]}.{name}"))


def _procedure(edition: MfrrEdition) -> Procedure:
    values = asdict(edition.selection) | asdict(edition.pricing)
    return Procedure(**{field.name: values[field.name] for field in fields(Procedure)})


automated = _flat("at_least_cost")
procedure = property(_procedure)
gate_before = _flat("gate_before")
opens_at = _flat("opens_at")
late_withdrawal = _flat("late_withdrawal")
disturbance_late_withdrawal = _flat("disturbance_late_withdrawal")
bid_unit = _flat("bid_unit")
resolutions = _flat("resolutions")
one_price_per = _flat("one_price_per")
price_steps = _flat("price_steps")
price_limit_eur = _flat("price_limit_eur")
day_ahead_bound = _flat("day_ahead_bound")
minimum_mw = _flat("minimum_mw")
maximum_mw = _flat("maximum_mw")
whole_mw = _flat("whole_mw")
small_bid_mw = _flat("small_bid_mw")
small_bid_zones = _flat("small_bid_zones")
disturbance_minimum_mw = _flat("disturbance_minimum_mw")
longest_activation_time = _flat("longest_activation_time")
follows_quarter_plan = _flat("follows_quarter_plan")
holds_wind_to_plan = _flat("holds_wind_to_plan")
preliminary_by = _flat("preliminary_by")
order_runs = _flat("order_runs")
quarterly_order_lead = _flat("quarterly_order_lead")
answer_within = _flat("answer_within")
uuid_ids = _flat("uuid_ids")
mandatory_fields = _flat("mandatory_fields")
groups_in_one_station = _flat("groups_in_one_station")
joint_clearing = _flat("joint_clearing")
activation_step_mw = _flat("activation_step_mw")
max_series = _flat("max_series")
max_documents_per_quarter = _flat("max_documents_per_quarter")
max_document_age = _flat("max_document_age")
faster_than = _flat("faster_than")
correction_time = _flat("correction_time")
correction_mwh = _flat("correction_mwh")

_KEYWORDS = (*(field.name for field in fields(MfrrEdition)), *_PART_OF, "automated", "procedure")
SIGNATURE = Signature([Parameter(name, Parameter.KEYWORD_ONLY, default=...) for name in _KEYWORDS])
planner_is_automated = property(lambda planner: not planner.bids_span_quarters)


def _parts(procedure: Procedure) -> dict[str, Any]:
    return in_parts({"procedure": procedure, "price_steps": {}})


def lead_of(bid: Bid, kind: Kind, procedure: Procedure) -> timedelta:
    return timing.lead_time(bid, kind, _parts(procedure)["selection"])


def selection_time(request: Request, procedure: Procedure) -> datetime:
    return timing.time_of_selection(request, _parts(procedure)["selection"])


def last_moment(request: Request, procedure: Procedure) -> datetime:
    return timing.last_order_time(request, _parts(procedure)["selection"])


def sets_price(request: Request, procedure: Procedure) -> bool:
    return can_set_price(request, _parts(procedure)["pricing"])


def chain(self: Bid, automated: bool) -> str:
    return self.link_chain if automated else self.series_chain


def offered_mw(bids: Iterable[Bid], automated: bool) -> Decimal:
    return usable_mw(bids, automated)


def why_nothing(
    request: Request,
    quarter: Sequence[Bid],
    usable: Sequence[Bid],
    planner: Planner,
    is_automated: bool,
) -> str:
    return why_none_fit(request, quarter, usable, planner, is_automated)
