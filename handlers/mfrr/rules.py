"""The rules of the activation market. Each edition gives them values and clauses."""

from handlers.core.rules import Rule

GATE = Rule(
    "mfrr.gate",
    "A57",
    "A bid, or a change to one, arrives at least 45 minutes before the market period that holds "
    "the quarter. Where bidding opens, it does so on the day before, or with that day's prices.",
    ("bidding.opens_at", "bidding.gate_before", "market_period"),
    "Quarters past their gate may be sent again unchanged, in a bid that still has an open one; "
    "a bid of the automated market never has. Any day-ahead price of a day opens it.",
)
LATE_WITHDRAWAL = Rule(
    "mfrr.late-withdrawal",
    "A95",
    "After the gate, quantity 0 with reason B18 or B59 and a text withdraws a bid for a technical "
    "fault. Where the edition allows none, the provider telephones and the operator skips the bid.",
    ("bidding.late_withdrawal", "bidding.disturbance_late_withdrawal"),
    "Quarters that have ended stay as they were. Where only disturbance reserve may be withdrawn "
    "late, a bid that is already ordered may not.",
)
PRELIMINARY = Rule(
    "mfrr.preliminary",
    None,
    "An alarm for a provider whose capacity obligation is not covered by bids on the evening "
    "before.",
    ("bidding.preliminary_by",),
)
PRODUCT = Rule(
    "mfrr.product",
    "A62",
    "A bid is up or down, with a known status. In the automated market, a non-standard bid (A02) "
    "is simple and has reason Z83, or Z74 and a technical link. Period shift alone (Z01) is simple "
    "and indivisible.",
    ("bidding.has_products as automated", "bidding.mandatory_fields"),
    "Where the product type may be left out, such a bid is scheduled only. Z01 needs no price.",
)
QUANTITY = Rule(
    "mfrr.quantity",
    "A42",
    "A quantity is 0, or at least the minimum. A pilot or a requisition may set another minimum.",
    ("bidding.minimum_mw", "bidding.maximum_mw", "bidding.whole_mw"),
    "Smaller bids are rejected; the terms only leave them out of balancing.",
)
SMALL_BID = Rule(
    "mfrr.small-bid",
    "A42",
    "In some zones a group may have one bid below the minimum quantity.",
    ("bidding.small_bid_mw", "bidding.small_bid_zones"),
    "One per direction and quarter, counting bids already stored.",
)
DISTURBANCE = Rule(
    "mfrr.disturbance",
    "A42",
    "Where disturbance reserve (mFRR-D, reason Z74) has a minimum of its own, a group may have one "
    "such bid of 5 to 9 MW, in any zone.",
    ("bidding.disturbance_minimum_mw", "bidding.small_bid_mw"),
    "One per direction and quarter, counting bids already stored. A pilot or a requisition moves "
    "this minimum too.",
)
PRICE_LIMIT = Rule(
    "mfrr.price-limit", "B51", "A bid has a price, within the limits.", ("bidding.price_limit_eur",)
)
PRICE_STEP = Rule(
    "mfrr.price-step", "A59", "The price is on the step of its currency.", ("bidding.price_steps",)
)
PRICE_HOUR = Rule(
    "mfrr.price-hour",
    "A59",
    "The price varies no more often than the edition allows.",
    ("bidding.one_price_per",),
    "Series of one group and direction that share a linkedBidsIdentification are one bid, within "
    "a day either way. The parts of one exclusive, multipart or inclusive group may differ in "
    "price, but no other quarter may bring a price that the group lacks.",
)
DAY_AHEAD = Rule(
    "mfrr.day-ahead",
    "B51",
    "An up bid is above, and a down bid below, the zone's day-ahead price.",
    ("bidding.day_ahead_bound", "market_period"),
    "The market period's price counts; an hour's is its mean, in cents. While it is unknown, bids "
    "pass; those that then break the bound become unavailable.",
)
DURATION = Rule(
    "mfrr.duration",
    "A59",
    "Maximum duration and resting time are whole units, and activation takes at most 15 minutes.",
    ("bidding.bid_unit", "bidding.longest_activation_time", "bidding.faster_than"),
    "In the automated market, an activation time under the standard one offers faster activation, "
    "and a duration without a rest implies a rest of 15 minutes.",
)
WIND = Rule(
    "mfrr.wind",
    "A65",
    "A wind group's down bids do not exceed its production plan. If they differ from it at the "
    "gate, an alarm is raised.",
    ("bidding.holds_wind_to_plan",),
    "With no plan the bid passes, with a note. Down bids count as covering the whole group unless "
    "the register says bids_in_parts.",
)
GROUP = Rule(
    "mfrr.group",
    "A59",
    "A bid is in at most one exclusive, multipart or inclusive group. A group shares zone, "
    "quarter, product type and technical link, and is withdrawn whole.",
    ("bidding.has_groups as automated", "bidding.groups_in_one_station"),
    "One bid leaves a group by being made simple, and may be withdrawn after that. Editions that "
    "have no groups ignore them, with a note.",
)
LINK = Rule(
    "mfrr.link",
    "A59",
    "A technical link names one bid or group per quarter in one zone, and carries duration and "
    "rest. Conditional links join simple standard bids, and reach at most three in each of the two "
    "previous quarters. A bid whose linked bid is withdrawn becomes unavailable.",
    ("bidding.has_technical_links as automated",),
    "Condition Z04 bars period shift alone, and may name a group. Editions that have no "
    "conditional links ignore them, with a note.",
)
MERIT_ORDER = Rule(
    "mfrr.merit-order",
    None,
    "Bids are taken in price order, or at least cost in the automated market. What is left "
    "uncovered raises an alarm.",
    ("selection.at_least_cost as automated",),
    "Equal prices go to the earlier bid, then the lower id. The request is never exceeded. The "
    "automated market covers as much as it can, then at least cost: one request at a time, unless "
    "mfrr.clearing applies.",
)
ORDER = Rule(
    "mfrr.order",
    None,
    "An activation starts and stops on whole minutes, after its lead time. It follows its bid, and "
    "keeps to its duration and rest. No MW is ordered twice.",
    (
        "selection.order_runs",
        "selection.quarterly_order_lead",
        "selection.direct_lead",
        "selection.faster_preparation",
        "selection.disturbance_lead",
        "selection.deactivation_notice",
    ),
    "Pay is for MW × time, without ramps. A given end counts as agreed, also past midnight. An "
    "activation that starts where the last one ran out continues it; after a stop, the bid rests. "
    "A start or stop between two minutes is rounded up.",
)
RESPONSE = Rule(
    "mfrr.response",
    "A59",
    "A response answers the latest revision of the provider's own order, for each bid activated "
    "as ordered, or unavailable.",
    ("selection.answer_within", "selection.declined_order_stands"),
    "An unavailable bid is replaced for the time that it had left. Unless its order stands, it is "
    "not paid and sets no price. No response changes an activation or a price period that has "
    "ended, nor time run under an earlier revision. Silence raises an alarm, and the order stands.",
)
UNDELIVERED = Rule(
    "mfrr.undelivered",
    None,
    "Energy that was declined, or that the operator finds missing, is deducted at the hour's mFRR "
    "capacity price times a factor, which is higher within the provider's capacity obligation.",
    ("pricing.obliged_undelivered_factor", "pricing.undelivered_factor"),
    "The missing MW count against the obligation first. With no capacity price the deduction is 0, "
    "and force majeure leaves none. Disturbance reserve goes by a capacity market that is not held "
    "here, so its deduction is 0 too. An edition whose factors are 0 has no such deduction.",
)
HEARTBEAT = Rule(
    "mfrr.heartbeat",
    None,
    "A provider that does not answer the heartbeat has its coming bids made unavailable until it "
    "answers one. Where a weekly share is required, a lower one raises an alarm.",
    (
        "selection.has_heartbeat as automated",
        "selection.answer_within",
        "selection.heartbeat_every",
        "selection.silence_blocks_quarters",
        "selection.heartbeat_share",
    ),
    "Only an answer in time counts towards the share, which is judged when the week ends. Where "
    "no number of quarters is given, silence blocks them all.",
)
MARGINAL = Rule(
    "mfrr.marginal",
    None,
    "A price area's up price is its dearest up activation, at least day-ahead; its down price the "
    "cheapest down activation, at most day-ahead.",
    (
        "market_period",
        "pricing.special_sets_price",
        "pricing.pays_better_of_bid",
        "pricing.faster_markup_eur",
    ),
    "An hour's day-ahead price is the mean of its quarters. Special regulation is paid its bid, "
    "or the period's price where that is better for the provider. It is in price order if it is "
    "scheduled or direct, and names no bid or provider. A markup lowers the price of a down bid.",
)
RAMP = Rule(
    "mfrr.ramp",
    None,
    "The settlement party gets each balance responsible party's activated volume per quarter, "
    "with ramps.",
    ("selection.ramp",),
    "Every kind of activation counts with the standard ramp, centred on its start and its end, "
    "and as it was ordered. An edition with no ramp sends no such volumes.",
)
CORRECTION = Rule(
    "mfrr.correction",
    None,
    "A recorded activation is corrected if it is off by more than 5 minutes or 5 MWh in an hour: "
    "its quantity while it runs, its times until the Monday after its week, obvious errors always.",
    ("pricing.correction_time", "pricing.correction_mwh", "pricing.final_after_days"),
    "The minutes at both ends of an hour count together. Its purpose may be corrected at any "
    "time. Where a day becomes final, anything is corrected until then, and nothing after.",
)


CLEARING = Rule(
    "mfrr.clearing",
    None,
    "At 7.5 minutes before a quarter, its needs and scheduled balancing requests clear together: "
    "netted as far as transfer limits allow, then covered as far as possible, never beyond, at "
    "least cost. Divisible bids at the marginal price share pro rata.",
    ("selection.joint_clearing", "selection.activation_step_mw"),
    "The largest remainder gets the odd step. A share below a bid's minimum is raised to it, "
    "earlier bids first. Other ties go to the earlier bid, then the lower id. A request that names "
    "a bid or a provider is served alone, before the rest.",
)
