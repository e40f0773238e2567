"""The rules of the aFRR and mFRR capacity auctions. Each edition gives them values and clauses."""

from handlers.core.rules import Rule

GATE = Rule(
    "frr.gate",
    "A57",
    "Bids arrive while the day's auction is open, or an invitation covers them. The operator may "
    "extend the gate, or open it again.",
    ("opens_days_before", "closes_day_before", "last_minute"),
    "mFRR waits for an extended aFRR auction, so that aFRR still clears first.",
)
SCOPE = Rule(
    "frr.scope",
    "A59",
    "A document covers one whole day and one market, for all zones or one, and replaces all of "
    "its subject's bids there. A lone series with status A09 cancels them all.",
)
EMPTY = Rule("frr.empty", "A69", "A document has at least one series, which names the market.")
CODES = Rule(
    "frr.codes",
    "A59",
    "A bid's codes are those of the guide's table.",
    reading="An element outside the table is a fault if it would change the offer, such as a "
    "multipart group. Otherwise it is ignored, with a note.",
)
QUANTITY = Rule(
    "frr.quantity",
    "A42",
    "Quantities are whole MW, from 0 to the limit.",
    ("most_mw",),
    "An hour with 0 MW offers nothing.",
)
PRICE = Rule(
    "frr.price",
    "B51",
    "A bid has one price for all its hours, from 0 to the limit, with at most two decimals.",
    ("highest_price",),
)
DIVISIBLE = Rule(
    "frr.divisible",
    "A59",
    "A divisible bid has one whole minimum, within the limit. An indivisible bid has none, stays "
    "within the limit, and is refused from a given delivery day.",
    ("most_indivisible_mw", "no_indivisible_from"),
    "The guide gives two such days. We take the later, which it gives in 3.3.8 and 4.7.",
)
CAPACITY = Rule(
    "frr.capacity",
    "A65",
    "A group's bids and obligations, per product and hour, stay within its prequalified MW.",
    reading="An exclusive group counts with its largest bid.",
)
BLOCK = Rule(
    "frr.block",
    "A59",
    "A block has equal MW in consecutive hours, and is neither exclusive, linked nor limited.",
)
EXCLUSIVE = Rule(
    "frr.exclusive",
    "A59",
    "An exclusive group has two or more bids, in one zone and direction. It may span both "
    "markets: an award in one then reduces, or before a given day removes, its bids in the other.",
    ("reduces_linked_from",),
    "A lone member is accepted with a note, as its partner may follow in the other market.",
)
LINK = Rule(
    "frr.link",
    "A59",
    "Only mFRR bids have a maximum duration, a resting time or a technical link. A link has two "
    "or more bids in one zone, with equal duration and rest, written as PTnH.",
    reading="The hours awarded to a link, or to a limited bid without one, come in runs no longer "
    "than the duration and at least the rest apart, within the day.",
)
COMBINED = Rule(
    "frr.combined",
    None,
    "A note, or after an award an alarm, says when a group's FCR, aFRR and mFRR together exceed "
    "what its objects can give. Nothing is rejected.",
    reading="An object can give the largest of its prequalified MW.",
)
NEED = Rule(
    "frr.need",
    None,
    "Each zone has a need, and may have a minimum and a maximum. Every provider gets them when "
    "the auction opens, and when they change.",
    ("opens_days_before",),
    "A part of a MW counts as a whole one in a need or a minimum, and as none in a maximum.",
)
BORDER = Rule(
    "frr.border",
    None,
    "A share of a border's transfer capacity may be reserved, and a larger share to avoid a "
    "shortage. aFRR comes first.",
    ("border_share", "border_share_in_shortage"),
    "Both markets and directions draw on one share, up before down. Down reserve uses the "
    "capacity towards the zone that holds it. A border with no given capacity carries anything.",
)
AWARD = Rule(
    "frr.award",
    None,
    "A day and direction clear as one problem: the needs are covered as far as possible, at the "
    "lowest cost of bids and borders. Too few bids raise an alarm.",
    reading="Needs come before minimums, and a maximum is never passed. Of bids at one "
    "price, those received first win, then the lowest provider id and bid id.",
)
MARGINAL = Rule(
    "frr.marginal",
    None,
    "Zones that no full border, minimum or maximum sets apart share the highest accepted price of "
    "a bid that is no block. A block that would earn less than its bid lifts its hours' prices.",
    reading="The dearest block lifts first, each hour by the same amount, rounded up to a cent. A "
    "zone with no price of its own takes the highest of those that supply it. A border that is "
    "full of MW from the dearer side sets nothing apart.",
)
RESULT = Rule(
    "frr.result",
    None,
    "Each bidder and its agents get its accepted bids and the market result. The operator may "
    "republish or withdraw a result, or finish with no purchase. A late result raises an alarm.",
    ("result_by",),
    "A result can change until its day begins. An auction that has not cleared by then ends with "
    "no purchase.",
)
SPECIAL = Rule(
    "frr.special",
    None,
    "The operator may buy an unaccepted bid, or invite new ones. They are paid as bid and set no "
    "price.",
    ("last_minute",),
    "A purchase keeps the bid's terms: its block, its exclusive group, its duration and rest.",
)
MOVE = Rule(
    "frr.move",
    None,
    "An obligation may move to another of the provider's groups in its zone, unless that is "
    "behind a bottleneck.",
    reading="Until the hour begins, and within the receiving group's prequalified MW.",
)
TRANSFER = Rule(
    "frr.transfer",
    None,
    "An obligation may go to another qualified provider in its zone, until an hour before "
    "delivery. The original provider is settled.",
    ("last_minute",),
)
COVER = Rule(
    "frr.cover",
    None,
    "mFRR capacity stands as energy bids that are open to direct activation, but for the "
    "obligation's last quarter. If they are missing the evening before, an alarm is raised.",
    ("energy_bids_by",),
    "Seasonal obligations take their MW first, so that no MW counts twice.",
)
PAYMENT = Rule(
    "frr.payment",
    None,
    "Each obligation is paid MW × its price, to the provider that won it.",
    ("capacity_basis_after_days", "frr_final_after_days"),
)
SHORTFALL = Rule(
    "frr.shortfall",
    None,
    "A factor × the marginal price is deducted for each missing MWh: mFRR that is not covered by "
    "energy bids, and aFRR that the operator enters as unavailable. There is no cap.",
    ("mfrr_shortfall_factor", "afrr_shortfall_factor", "excused_factor"),
    "mFRR is counted quarter by quarter. Force majeure is excused like a cause in the grid. With "
    "no marginal price, the obligation's own is used. A holder's own obligations are short first.",
)
ENERGY = Rule(
    "afrr.energy",
    None,
    "aFRR energy up is paid the mFRR up price, and down is charged the down price.",
    ("afrr_energy_basis_after_days", "frr_final_after_days"),
    "The operator enters it for each group and quarter.",
)
