"""The editions of the activation market. They differ in this data and nothing else."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Literal

from handlers.common.series import MAX_MW
from handlers.core.rules import Edition, Rule
from handlers.core.times import HOUR, MINUTE, QUARTER, ceil, floor
from handlers.mfrr.procedure import BEFORE_2025, TERMS_2025, Procedure

GUIDE = "BSP Implementation Guide, mFRR energy activation market, 1.1.6"


def guide(sections: str, articles: str = "") -> str:
    """A clause of the activation guide, after any articles of the terms."""
    return f"Art. {articles}; {GUIDE}, §{sections}" if articles else f"{GUIDE}, §{sections}"


@dataclass(frozen=True, kw_only=True, eq=False)
class MfrrEdition(Edition):
    gate_before: timedelta = 45 * MINUTE
    opens_at: time | None = None
    """On the day before delivery, unless the day's day-ahead prices come sooner."""
    late_withdrawal: bool = True
    """A technical fault lets a document withdraw a bid after its gate."""
    disturbance_late_withdrawal: bool = False
    """The same for disturbance reserve alone, until it is ordered."""
    market_period: timedelta = HOUR
    """The gate closes before this period, and it has one clearing price."""
    bid_unit: timedelta = QUARTER
    """What a bid covers, and what duration and rest are counted in."""
    resolutions: tuple[timedelta, ...] = (QUARTER,)
    one_price_per: Literal["bid", "hour", "quarter"] = "hour"
    price_steps: Mapping[str, Decimal]
    price_limit_eur: Decimal = Decimal(10_000)
    day_ahead_bound: bool = True
    minimum_mw: Decimal = Decimal(10)
    maximum_mw: Decimal = MAX_MW
    whole_mw: bool = False
    small_bid_mw: tuple[Decimal, Decimal] = (Decimal(5), Decimal(9))
    small_bid_zones: tuple[str, ...] = ("NO1", "NO3")
    disturbance_minimum_mw: Decimal | None = None
    """If set, disturbance reserve has this minimum instead, and a small bid in every zone."""
    longest_activation_time: timedelta = 15 * MINUTE
    follows_quarter_plan: bool = False
    holds_wind_to_plan: bool = True
    preliminary_by: time = time(21, 30)
    order_runs: Literal["to the end of the hour", "until stopped", "by product"] = (
        "to the end of the hour"
    )
    quarterly_order_lead: timedelta | None = None
    """If set, each quarter has a scheduled order of its own, sent this long before it."""
    answer_within: timedelta = 2 * MINUTE
    automated: bool = False
    """Each series is one quarter and a bid of its own; groups, links and products count."""
    uuid_ids: bool = False
    """Bids, groups and links are named by UUIDs, and a bid document's revision is 1."""
    mandatory_fields: bool = False
    """A bid document has each field that the guide's table marks mandatory, with its codes."""
    groups_in_one_station: bool = False
    """An exclusive or multipart group stays within one station group."""
    joint_clearing: bool = False
    """All needs of a quarter clear together."""
    activation_step_mw: Decimal = Decimal(1)
    """What the automated market selects in."""
    max_series: int | None = None
    max_documents_per_quarter: int | None = None
    max_document_age: timedelta | None = None
    faster_than: timedelta | None = None
    correction_time: timedelta = 5 * MINUTE
    correction_mwh: Decimal = Decimal(5)
    procedure: Procedure = BEFORE_2025

    def gate(self, quarter: datetime) -> datetime:
        return floor(quarter, self.market_period) - self.gate_before

    def first_open(self, now: datetime) -> datetime:
        """The first quarter whose gate has not passed."""
        return ceil(now + self.gate_before, self.market_period)

    def cite(self, rule: Rule) -> str:
        clause = self.clauses.get(rule.id, "")
        return clause if clause.startswith(GUIDE) else super().cite(rule)


_CLAUSES_2023 = {
    "series.qualified": "§4",
    "series.currency": "§6.3",
    "doc.excluded": "§10",
    "conduct.force-majeure": "§12",
    "conduct.bottleneck": "§7.1",
    "mfrr.gate": "§6.1",
    "mfrr.late-withdrawal": "§6.1",
    "mfrr.preliminary": "§6.1",
    "mfrr.quantity": "§6.4",
    "mfrr.small-bid": "§6.4",
    "mfrr.product": "§6.3",
    "mfrr.price-limit": "§6.3",
    "mfrr.price-step": "§6.3",
    "mfrr.price-hour": "§6.3",
    "mfrr.day-ahead": "§6.3",
    "mfrr.duration": "§5, §6.3",
    "mfrr.wind": "§6.3",
    "mfrr.merit-order": "§7.1",
    "mfrr.order": "§7.2",
    "mfrr.response": "§4.1",
    "mfrr.marginal": "§7.3",
    "mfrr.correction": "§8",
    "mfrr.energy": "§9",
}
# From §5 on, the 2022 text numbers its clauses one higher.
_CLAUSES_2022 = _CLAUSES_2023 | {
    "series.currency": "§7.3",
    "doc.excluded": "§11",
    "conduct.force-majeure": "§13",
    "conduct.bottleneck": "§8.1",
    **dict.fromkeys(("mfrr.gate", "mfrr.late-withdrawal", "mfrr.preliminary"), "§7.1"),
    **dict.fromkeys(("mfrr.quantity", "mfrr.small-bid"), "§7.4"),
    **{rule: "§7.3" for rule, clause in _CLAUSES_2023.items() if clause == "§6.3"},
    "mfrr.duration": "§6, §7.3",
    "mfrr.merit-order": "§8.1",
    "mfrr.order": "§8.2",
    "mfrr.marginal": "§8.3",
    "mfrr.correction": "§9",
    "mfrr.energy": "§10",
}
_CLAUSES_2025 = {
    "doc.limit": guide("5.5"),
    "doc.schema": guide("5.7, §6.1"),
    "doc.sender": guide("6.1"),
    "doc.receiver": guide("6.1"),
    "doc.type": guide("6.1"),
    "doc.domain": guide("6.1"),
    "doc.id": guide("5.4"),
    "doc.stale": guide("4.3.1, §5.6"),
    "doc.excluded": "Art. 74.2",
    "series.id": guide("5.3, §6.1"),
    "series.period": guide("3.3.3, §6.1"),
    "series.points": guide("6.1", "62.1"),
    "series.zone": guide("6.1", "62.4"),
    "series.group": "Art. 62.2, 62.4",
    "series.qualified": "Art. 62.12",
    "series.currency": guide("6.1", "62.4"),
    "bid.update": guide("3.3.3, §4.3.1"),
    "bid.minimum": guide("3.3.3, §6.1", "62.7"),
    "mfrr.gate": guide("5.6", "61"),
    "mfrr.late-withdrawal": "Art. 61.4, 61.5, 77.5",
    "mfrr.preliminary": "Art. 42.2, 61.2",
    "mfrr.quantity": guide("3.3.1", "62.7"),
    "mfrr.disturbance": "Art. 78.6",
    "mfrr.product": guide("3.3.4, §4.3.1, §6.1", "62.5"),
    "mfrr.price-limit": "Art. 62.6",
    "mfrr.price-step": "Art. 62.6",
    "mfrr.day-ahead": "Art. 62.6",
    "mfrr.duration": guide("6.1", "59.1, 62.10, 66.2"),
    "mfrr.group": guide("3.3.3", "62.9"),
    "mfrr.link": guide("3.3.3, §6.1", "62.11"),
    "mfrr.merit-order": "Art. 63",
    "mfrr.clearing": guide("3.3.1", "63.1, 64.1"),
    "mfrr.order": guide("3.4.1, §4.3.2", "64 to 66"),
    "mfrr.response": guide("3.4.2", "59.1"),
    "mfrr.heartbeat": guide("3.4.3, §4.3.2", "68"),
    "mfrr.marginal": "Art. 67",
    "mfrr.correction": "Art. 70.3, 72.6",
    "conduct.bottleneck": "Art. 63.2",
    "conduct.breach": "Art. 74.1",
    "conduct.reclaim": "Art. 74.2",
    "settlement.final": "Art. 72.6",
    "mfrr.ramp": "Art. 71",
    "mfrr.energy": "Art. 72",
    "mfrr.undelivered": "Art. 44.2, 73",
}

MFRR_2023 = MfrrEdition(
    name="mfrr-2023",
    title="Vilkår for aktiveringsmarkedet for mFRR, version 18",
    clauses=_CLAUSES_2023,
    price_steps={"EUR": Decimal("0.5")},
)
MFRR_2022 = replace(
    MFRR_2023,
    name="mfrr-2022",
    title="Vilkår for aktiveringsmarkedet for mFRR, 2022-11-01",
    clauses=_CLAUSES_2022 | {"series.points": "§7.4"},
    bid_unit=HOUR,
    resolutions=(QUARTER, HOUR),
    one_price_per="bid",
    price_steps={"EUR": Decimal("0.5"), "NOK": Decimal(5)},
    follows_quarter_plan=True,
    order_runs="until stopped",
)
MFRR_TRANSITION = replace(
    MFRR_2023,
    name="mfrr-transition",
    title="Vilkår for aktiveringsmarkedet for mFRR, 2022-11-01, overgangsfasen",
    clauses=_CLAUSES_2022,
    one_price_per="quarter",
    order_runs="until stopped",
    quarterly_order_lead=2 * MINUTE,
)
MFRR_EAM = replace(
    MFRR_2023,
    name="mfrr-eam",
    title="mFRR EAM",
    clauses=dict.fromkeys(
        (*_CLAUSES_2023, "mfrr.heartbeat"), "second-hand: not from Statnett's own terms"
    )
    | {
        **dict.fromkeys(("mfrr.quantity", "mfrr.price-limit", "mfrr.price-step"), guide("3.3.1")),
        **{rule: _CLAUSES_2025[rule] for rule in ("doc.limit", "doc.stale", "bid.update")},
        "bid.minimum": guide("3.3.3, §6.1"),
        "mfrr.gate": guide("2.1, §5.6"),
        "mfrr.product": guide("3.3.4, §4.3.1, §6.1"),
        "mfrr.duration": guide("6.1"),
        "mfrr.order": guide("3.3.2, §3.4"),
        "mfrr.group": guide("3.3.3"),
        "mfrr.link": guide("3.3.3, §6.1"),
    },
    market_period=QUARTER,
    one_price_per="quarter",
    price_steps={"EUR": Decimal("0.01")},
    day_ahead_bound=False,
    maximum_mw=Decimal(9999),
    whole_mw=True,
    order_runs="by product",
    automated=True,
    max_series=4000,
    max_document_age=15 * MINUTE,
    faster_than=12.5 * MINUTE,
)
MFRR_2025 = replace(
    MFRR_EAM,
    name="mfrr-2025",
    title="Vilkår for leverandør av balansetjenester, 2025-12-02",
    clauses=_CLAUSES_2025,
    opens_at=time(13),
    late_withdrawal=False,
    disturbance_late_withdrawal=True,
    day_ahead_bound=True,
    minimum_mw=Decimal(1),
    small_bid_zones=(),
    disturbance_minimum_mw=Decimal(10),
    answers_by_guide=True,
    holds_wind_to_plan=False,
    uuid_ids=True,
    mandatory_fields=True,
    groups_in_one_station=True,
    joint_clearing=True,
    activation_step_mw=Decimal("0.1"),
    max_documents_per_quarter=100,
    correction_time=timedelta(),
    correction_mwh=Decimal(0),
    procedure=TERMS_2025,
)

EDITIONS = (MFRR_2023, MFRR_2022, MFRR_TRANSITION, MFRR_EAM, MFRR_2025)
CALENDAR = (
    (date.min, MFRR_2022),
    (date(2023, 6, 1), MFRR_2023),
    (date(2025, 3, 4), MFRR_EAM),
    (date(2025, 12, 2), MFRR_2025),
)
