"""The rules of the FCR market. Each edition gives them values and clauses."""

from handlers.core.rules import Rule

GATE = Rule(
    "fcr.gate",
    "A57",
    "A bid arrives while an auction for its day is open, or an invitation covers it. After "
    "closure it is binding.",
    ("auctions", "last_minute"),
)
PRODUCT = Rule(
    "fcr.product", "A62", "Business type and direction name FCR-N, FCR-D up or FCR-D down."
)
QUANTITY = Rule(
    "fcr.quantity",
    "A42",
    "A quantity is 0, or at least the minimum and on the step.",
    ("minimum_mw", "step_mw"),
    "Under fcr-nmms it has at most three decimals.",
)
PRICE = Rule(
    "fcr.price",
    "B51",
    "A bid has a price within the range, with at most two decimals.",
    ("price_ranges",),
)
CAPACITY = Rule(
    "fcr.capacity",
    "A65",
    "A group's standing bids and obligations, per product and hour, stay within its objects' "
    "prequalified MW, each capped.",
    ("object_cap_mw", "capped_products", "needs_group", "basic_delivery_until"),
    "An object in basic delivery counts with the cap. Bids with no group are held against all the "
    "provider's groups in the zone.",
)
COMBINED = Rule(
    "fcr.combined",
    "A65",
    "An object that gives both FCR-N and FCR-D stays within the combined cap in each direction.",
    ("combined_cap_mw",),
    "A group passes if its MW can be shared among its objects so that each of them does.",
)
AWARD = Rule(
    "fcr.award",
    None,
    "For each product and hour, at least the need is bought at the lowest cost. Too few bids "
    "raise an alarm.",
    ("step_mw",),
    "Cost is accepted MW × bid price. At equal cost the earlier bid fills first, then the lower "
    "id.",
)
MARGINAL = Rule(
    "fcr.marginal",
    None,
    "One price per zone, product, hour and auction: the highest accepted.",
    (),
    "A zone is held when dropping its minimum alone would lower the cost. It then gets its own "
    "highest price, if that is higher.",
)
SPECIAL = Rule(
    "fcr.special",
    None,
    "The operator may buy an unaccepted bid, or invite new ones. They are paid as bid and set no "
    "price.",
    ("last_minute", "invites_after"),
    "The invitation goes to each provider that could deliver in the zone. An invited bid stays "
    "one when an auction for its hour opens.",
)
FALLBACK = Rule(
    "fcr.fallback",
    None,
    "An auction missed in an outage is cleared on restart or by command, from the bids received "
    "in time. A late result raises an alarm.",
    ("auctions",),
)
OBJECTION = Rule(
    "fcr.objection",
    None,
    "An objection to a result, made in time, is recorded and raises an alarm. The operator may "
    "then amend awards and prices.",
    ("auctions",),
    "A late result leaves an hour to object. An amended award is paid the marginal price, or its "
    "bid if that is higher, and changes no other price.",
)
MOVE = Rule(
    "fcr.move",
    None,
    "An obligation may move to another of the provider's groups in its zone, unless that is "
    "behind a bottleneck.",
    (),
    "Until the hour begins, and within the receiving group's caps.",
)
TRANSFER = Rule(
    "fcr.transfer",
    None,
    "An obligation may go to another qualified provider in its zone, until an hour before "
    "delivery. The original provider is settled.",
    ("last_minute",),
)
