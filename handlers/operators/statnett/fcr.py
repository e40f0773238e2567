"""Statnett's two FCR editions. Where one is silent on a procedure, it follows the other."""

from dataclasses import replace
from datetime import date, time
from decimal import Decimal

from handlers.fcr.editions import FcrEdition, Timetable

FCR_NMMS = FcrEdition(
    name="fcr-nmms",
    title="Vilkår for marked for FCR",
    clauses={
        "series.group": "Art. 7, 12.1b",
        "series.qualified": "Art. 5.2, 10.1",
        "series.currency": "Art. 12.2",
        "doc.excluded": "Art. 22.2",
        "conduct.breach": "Art. 22.1",
        "conduct.reclaim": "Art. 22.2",
        "conduct.bottleneck": "Art. 13.4, 16.2, 17.2",
        "fcr.gate": "Art. 11",
        "fcr.objection": "Art. 11.2d, 11.3d",
        "fcr.product": "Art. 12.1c",
        "fcr.quantity": "Art. 12.3a",
        "fcr.price": "Art. 12.4",
        "fcr.capacity": "Art. 12.1e, 12.3b, 12.6",
        "fcr.combined": "Art. 12.3c",
        "fcr.award": "Art. 13",
        "fcr.marginal": "Art. 13.1, 13.2",
        "fcr.special": "Art. 14",
        "fcr.fallback": "Art. 15",
        "fcr.move": "Art. 16",
        "fcr.transfer": "Art. 17",
        **dict.fromkeys(("plan.quantity", "plan.short", "plan.missing"), "Art. 18"),
        "plan.correction": "Art. 19.2, 19.7",
        "fcr.payment": "Art. 19",
        "fcr.energy": "Art. 20",
        "fcr.shortfall": "Art. 19.3, 21",
        "settlement.dispute": "Art. 19.7",
        "settlement.final": "Art. 19.7, 20.3",
    },
    auctions={
        "D-2": Timetable(2, time(17, 30), time(18, 30), time(19, 30)),
        "D-1": Timetable(1, time(18), time(19), time(20)),
    },
    minimum_mw=Decimal("0.1"),
    step_mw=Decimal("0.001"),
    price_ranges={"EUR": (Decimal("0.01"), Decimal("9999.00"))},
    needs_group=True,
    capped_products=("fcr-n", "fcr-d-up", "fcr-d-down"),
    basic_delivery_until=date(2028, 3, 27),
    own_balance_responsibility=False,
    invites_after="D-2",
    plan_by={"D-2": time(16), "D-1": time(21, 30)},
    shortfall_step_mw=Decimal("0.001"),
    period_shift_needs_no_mfrr=True,
    statement_on_monday=False,
    final_after_days=13,
    final_after_working_days=None,
)
FCR_2023 = replace(
    FCR_NMMS,
    name="fcr-2023",
    title="Vilkår for FCR, version 13",
    clauses={
        "series.qualified": "§4",
        "doc.excluded": "§10",
        "conduct.force-majeure": "§12",
        "fcr.product": "§5",
        **dict.fromkeys(("fcr.gate", "fcr.objection"), "§6.2"),
        **dict.fromkeys(
            ("series.currency", "fcr.quantity", "fcr.price", "fcr.capacity", "fcr.combined"), "§6.4"
        ),
        "fcr.award": "§7.1",
        "fcr.special": "§6.2, §7.1",
        "fcr.marginal": "§7.3",
        **dict.fromkeys(("plan.quantity", "plan.short", "plan.missing"), "§8.1"),
        "plan.strength": "§8.2",
        **dict.fromkeys(("fcr.payment", "fcr.shortfall"), "§8.3"),
        "fcr.energy": "§7.2, §8.3",
        "settlement.final": "§8.4",
    },
    minimum_mw=Decimal(1),
    step_mw=Decimal(1),
    price_ranges={**FCR_NMMS.price_ranges, "NOK": (Decimal("1.00"), Decimal("9999.00"))},
    needs_group=False,
    capped_products=("fcr-d-up", "fcr-d-down"),
    basic_delivery_until=date(2027, 12, 21),
    own_balance_responsibility=True,
    invites_after="D-1",
    shortfall_step_mw=Decimal("0.1"),
    period_shift_needs_no_mfrr=False,
    statement_on_monday=True,
    final_after_days=None,
    final_after_working_days=9,
)

EDITIONS = (FCR_NMMS, FCR_2023)
CALENDAR = ((date.min, FCR_NMMS),)
