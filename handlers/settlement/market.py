"""Settlement's inputs, and the handler of each."""

from handlers.common.events import PricesChanged, ToSettle, UsabilityChanged
from handlers.core.market import Market, every
from handlers.core.rules import Rule
from handlers.core.state import Table
from handlers.mfrr.prices.pricing import Delivered
from handlers.settlement import frequency, issuing, mfrr_volumes, records, rules
from handlers.settlement.corrections import disputes
from handlers.settlement.fcr import exemptions

SETTLEMENT = Market(
    name="settlement",
    settings=records.SettlementSettings,
    rules=every(Rule, rules),
    tables=(
        *every(Table, records),
        exemptions.EXEMPTIONS,
        frequency.SAMPLES,
        mfrr_volumes.VOLUMES,
    ),
    actions={
        frequency.Frequency: frequency.load_frequency,
        disputes.Dispute: disputes.record_dispute,
        disputes.CloseDispute: disputes.close_dispute,
        disputes.CapacityCorrect: disputes.correct_capacity,
        exemptions.FcrExempt: exemptions.exempt,
    },
    timers={
        "settlement.issue": issuing.issue,
        mfrr_volumes.TIMER: mfrr_volumes.send_volumes,
        "settlement.final": issuing.make_final,
        "settlement.statement": issuing.make_statements,
    },
    reactions={
        Delivered: mfrr_volumes.delivered,
        ToSettle: issuing.to_settle,
        PricesChanged: issuing.prices_changed,
        UsabilityChanged: issuing.usability_changed,
    },
)
