"""The rules for system data. Their values and clauses stand in the FCR editions."""

from handlers.core.rules import Rule

QUANTITY = Rule(
    "plan.quantity",
    "A42",
    "A planned reserve is not negative, and not more than the group may deliver.",
    ("object_cap_mw", "combined_cap_mw"),
)
STRENGTH = Rule(
    "plan.strength",
    "A42",
    "A consumption group's regulating strength is its FCR-N ÷ 0.1 Hz.",
    (),
    "It is checked once both are known, whichever document brings them.",
)
PAST = Rule("plan.past", "A95", "A note: hours already begun keep their stored values.")
SHORT = Rule(
    "plan.short", "A95", "A note: the plan does not cover the provider's obligations in the zone."
)
MISSING = Rule(
    "plan.missing",
    None,
    "An alarm: no covering plan by the deadline, or one that a D-1 award or special purchase has "
    "not raised.",
    ("plan_by", "plan_grace"),
    "After a special purchase or a transfer, the plan is due within 30 minutes, and before the "
    "hour.",
)
CORRECTION = Rule(
    "plan.correction",
    None,
    "The operator may correct the plan of an hour that has begun, until its basis is final.",
    (),
    "The corrected plan counts for both capacity and energy, and the provider is told.",
)
