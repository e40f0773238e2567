"""Settlement's inputs, and the handler of each."""

from handlers.common.news import PricesChanged, ToSettle, UsabilityChanged
from handlers.core.market import Market, every
from handlers.core.rules import Rule
from handlers.core.state import Table
from handlers.settlement import fcr_exemptions, frequency, issuing, records, rules

SETTLEMENT = Market(
    name="settlement",
    settings=records.SettlementSettings,
    rules=every(Rule, rules),
    tables=(*every(Table, records), fcr_exemptions.EXEMPTIONS, frequency.SAMPLES),
    actions={
        frequency.Frequency: frequency.load_frequency,
        fcr_exemptions.FcrExempt: fcr_exemptions.exempt,
    },
    timers={
        "settlement.issue": issuing.issue,
        "settlement.final": issuing.make_final,
        "settlement.statement": issuing.make_statements,
    },
    reactions={
        ToSettle: issuing.to_settle,
        PricesChanged: issuing.prices_changed,
        UsabilityChanged: issuing.usability_changed,
    },
)
