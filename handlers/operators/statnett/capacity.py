"""Statnett's editions of the capacity markets: seasonal tenders, and the daily auctions."""

from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any

from handlers.capacity.editions import CapacityEdition
from handlers.frr.editions import FrrEdition

CAPACITY_2023 = CapacityEdition(
    name="capacity-2023",
    title="Vilkår for sesongmarkedet for mFRR-kapasitet, version 10",
    clauses={
        "series.qualified": "§4",
        "series.currency": "§6.2",
        "doc.excluded": "§10",
        "capacity.gate": "§6.1",
        "capacity.quantity": "§6.3",
        "capacity.price": "§6.2",
        "capacity.resource": "§6.2",
        "capacity.restriction": "§5",
        "capacity.zone-change": "§6.4",
        "capacity.award": "§7.1",
        "capacity.special": "§7.3",
        "capacity.agreement": "§8.1",
        "capacity.premium": "§8.3",
        "capacity.shortfall": "§8.1, §9, §10",
        "conduct.force-majeure": "§10, §12",
        "conduct.bottleneck": "§7.1",
        "settlement.dispute": "§10",
        "settlement.final": "§8.1, §10",
    },
    currency="EUR",
    has_daily_auction=True,
    has_weekly_tenders=False,
    duration_factors={
        4: Decimal("0.98"),
        3: Decimal("0.95"),
        2: Decimal("0.90"),
        1: Decimal("0.80"),
    },
    rest_factors={
        0: Decimal("1.00"),
        2: Decimal("0.98"),
        4: Decimal("0.95"),
        6: Decimal("0.90"),
        8: Decimal("0.80"),
    },
    shortfall_factor=2,
    excused_factors={"force-majeure": 1},
)
CAPACITY_2021 = replace(
    CAPACITY_2023,
    name="capacity-2021",
    title="Vilkår for regulerkraftopsjonsmarkedet (RKOM), 2021-07-08",
    currency="NOK",
    has_daily_auction=False,
    has_weekly_tenders=True,
    shortfall_factor=25,
    excused_factors={"force-majeure": 1, "fault": 2, "disconnection": 2},
)

_CLAUSES_2025 = {
    "doc.sender": "guide 3.3.1, 6",
    "doc.receiver": "guide 4.7",
    "doc.type": "guide 2.4, 4.7",
    "doc.domain": "guide 4.7",
    "doc.id": "guide 2.5.4",
    "doc.stale": "guide 2.5.5, 2.5.7",
    "doc.excluded": "Art. 12.1, 31.2, 45.2",
    "conduct.breach": "Art. 31.1, 45.1",
    "conduct.reclaim": "Art. 31.2, 45.2",
    "conduct.bottleneck": "Art. 20.4, 36.3",
    "settlement.dispute": "Art. 28.5, 43.5",
    "settlement.final": "Art. 28.5, 29.2, 43.5",
    "series.id": "guide 4.7",
    "series.period": "guide 4.7",
    "series.points": "guide 2.5.8",
    "series.zone": "guide 4.3",
    "series.group": "Art. 9.2",
    "series.qualified": "Art. 8.1, 19.8, 34.9",
    "series.currency": "guide 4.7",
    "bid.minimum": "guide 3.3.5",
    "frr.gate": "Art. 18, 33",
    "frr.scope": "guide 2.5.2, 2.5.6, 4.7",
    "frr.empty": "guide 4.7",
    "frr.codes": "guide 4.7",
    "frr.quantity": "Art. 19.3, 34.3; guide 3.3.2",
    "frr.price": "guide 3.3.3",
    "frr.divisible": "Art. 19.3, 34.3; guide 3.3.5, 3.3.8",
    "frr.capacity": "Art. 19.7, 34.8",
    "frr.block": "Art. 19.5, 34.5, 35.4; guide 3.3.4",
    "frr.exclusive": "Art. 13, 19.6, 34.6; guide 3.3.5",
    "frr.link": "Art. 35; guide 3.3.6",
    "frr.combined": "Art. 19.1e, 34.1e",
    "frr.need": "Art. 18.2, 33.2; guide 3.2, 4.6",
    "frr.border": "Art. 14",
    "frr.award": "Art. 13, 20, 36",
    "frr.marginal": "Art. 20.1, 20.2, 20.5, 36.1, 36.2, 36.4",
    "frr.result": "Art. 18.4, 18.5, 33.4, 33.5; guide 3.4",
    "frr.special": "Art. 21, 37",
    "frr.move": "Art. 23, 39",
    "frr.transfer": "Art. 24, 40",
    "frr.cover": "Art. 32.1c, 32.1d, 42",
    "frr.payment": "Art. 28, 43",
    "frr.shortfall": "Art. 30, 44.1, 44.3",
    "afrr.energy": "Art. 27, 29",
}
_VALUES_2025: dict[str, Any] = {
    **vars(CAPACITY_2023),
    "name": "capacity-2025",
    "title": "Vilkår for leverandør av balansetjenester, 2025-12-02",
    "clauses": {**CAPACITY_2023.clauses, **_CLAUSES_2025},
    "auction_clauses": _CLAUSES_2025,
    "tender_terms": CAPACITY_2023,
    "has_daily_auction": False,
}
CAPACITY_2025 = FrrEdition(**_VALUES_2025)
"""The daily auctions of Nordic MMS, beside the seasonal tenders of 2023."""

EDITIONS = (CAPACITY_2023, CAPACITY_2021, CAPACITY_2025)
CALENDAR = (
    (date.min, CAPACITY_2021),
    (date(2023, 10, 1), CAPACITY_2023),
    (date(2025, 12, 2), CAPACITY_2025),
)
