"""The rules of the capacity market. Each edition gives them values and clauses."""

from handlers.core.rules import Rule

GATE = Rule(
    "capacity.gate",
    "A57",
    "A bid is for an open tender, and covers its period, or for the daily auction while that is "
    "open.",
    (
        "has_daily_auction",
        "daily_opens_days_before",
        "daily_closes",
        "has_weekly_tenders",
        "weekly_closes",
    ),
    "The daily auction's own terms are not at hand: it is hourly, and otherwise follows the "
    "seasonal rules.",
)
QUANTITY = Rule(
    "capacity.quantity", "A42", "A quantity is 0, or at least the minimum.", ("minimum_mw",)
)
PRICE = Rule(
    "capacity.price",
    "B51",
    "A bid has a price that is not negative, with at most two decimals.",
    ("currency",),
    "It is at most a million. A price that is not in EUR is converted at receipt.",
)
RESOURCE = Rule("capacity.resource", "A69", "A bid says whether it is production or consumption.")
RESTRICTION = Rule(
    "capacity.restriction",
    "A59",
    "Maximum duration and resting time are whole hours, and the rest is at most 8.",
    ("longest_rest_hours",),
    "A bid with neither is high quality, unless product type A02 marks it as limited.",
)
AWARD = Rule(
    "capacity.award",
    None,
    "Bids are taken in price order, zone minimums and high quality first. Both qualities get the "
    "highest accepted price, unless the quality minimum made limited bids be skipped.",
    (),
    "Of bids at one price, the smallest that covers the rest is taken, else the earliest. A zone "
    "is held when dropping its minimum alone would lower the cost, or put cheaper bids in the "
    "place of its own.",
)
SPECIAL = Rule(
    "capacity.special",
    None,
    "With the provider's consent, an unaccepted bid may be bought until the day-ahead price is "
    "set.",
    (),
    "Its own price stands in for the marginal price.",
)
AGREEMENT = Rule(
    "capacity.agreement",
    None,
    "A bilateral agreement is an obligation like any other, and the provider is told of it.",
)
ZONE_CHANGE = Rule(
    "capacity.zone-change", None, "When zones change, obligations move at the same price."
)
