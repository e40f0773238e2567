"""The rules of settlement. Their values and clauses stand in each market's editions."""

from handlers.core.rules import Rule

FCR_PAYMENT = Rule(
    "fcr.payment",
    None,
    "Each FCR obligation is paid MW × its price. What is planned beyond them is residual delivery.",
    (),
    "Residual delivery has a configured rate, 0 by default.",
)
FCR_SHORTFALL = Rule(
    "fcr.shortfall",
    None,
    "The plan covers obligations from the cheapest up; each uncovered MW is deducted at its "
    "obligation's price.",
    ("shortfall_step_mw", "period_shift_needs_no_mfrr"),
    "Transferred MW are covered by what the receiver plans beyond its own obligations, and by "
    "nothing else. In an exempted hour the zone's plan from before the event counts, if it is "
    "higher. In a ramping conflict the obligation counts as fulfilled. A plan is no cover while "
    "its group is under force majeure, or not in the register or prequalified.",
)
FCR_ENERGY = Rule(
    "fcr.energy",
    None,
    "FCR-N energy up is paid the mFRR up price, and down is charged the down price. FCR-D energy "
    "is reported at 0 EUR.",
    (),
    "It is computed from frequency samples and planned MW. A sample holds until the next; an hour "
    "with a gap over a minute is marked incomplete, and one outside the samples, or in a gap of "
    "a day, is missing.",
)
MFRR_ENERGY = Rule(
    "mfrr.energy",
    None,
    "Up, the provider is paid MWh × the up price. Down, it pays MWh × the down price.",
    ("pricing.final_after_days",),
    "The basis is issued on D+1. Where the terms set no last day it is never final, since obvious "
    "errors are always corrected.",
)
PREMIUM = Rule(
    "capacity.premium",
    None,
    "Each hour is paid Vf × Hf × MW × the marginal price.",
    ("duration_factors", "rest_factors", "settles_after_working_days", "payable_after_days"),
)
CAPACITY_SHORTFALL = Rule(
    "capacity.shortfall",
    None,
    "What activation bids leave uncovered in each product's worst quarter of an hour is deducted "
    "at A × the deviation price, up to the week's premium in the zone.",
    (
        "shortfall_factor",
        "limited_consumption_factor",
        "excused_factors",
        "notify_by",
        "dispute_days",
    ),
    "A bid that the operator skipped, or that is behind a bottleneck, counts; one that could not "
    "be activated for another cause does not. Within a product the obligation with the highest "
    "factor is covered first. A cause for one group excuses at most its prequalified MW.",
)
RECLAIM = Rule(
    "conduct.reclaim",
    None,
    "The operator may reclaim what a provider earned in a market over a period.",
    (),
    "It is the net of payments and deductions, and never a payment to the provider. The reclaims "
    "in one week of capacity share what that week paid. Only fcr-nmms gives this right in words.",
)
DISPUTE = Rule(
    "settlement.dispute",
    None,
    "A provider may dispute a deviation, which raises an alarm. The operator may correct it until "
    "the basis is final.",
    reading="FCR and the auctions of Nordic MMS can be disputed until their basis is final, and "
    "other capacity through the 14th day after delivery. An open dispute keeps a week of that from "
    "becoming final, for 28 days at most.",
)
FINAL = Rule(
    "settlement.final",
    None,
    "A correction adds lines, and is refused once the basis is final. Inputs still missing at "
    "issue or at finality raise an alarm.",
    (
        "energy_basis_days",
        "capacity_basis_days",
        "statement_on_monday",
        "final_after_days",
        "final_after_working_days",
    ),
    "A basis is issued at 12:00 and a statement at 14:00. A week of mFRR capacity is final two "
    "weeks after it ends. A last revision then tells each receiver so.",
)
