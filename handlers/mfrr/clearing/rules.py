"""The rule of the joint clearing. Its values and clauses stand in the market's `editions`."""

from handlers.core.rules import Rule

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
