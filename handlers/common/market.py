"""The actions, timers and tables that belong to no single market."""

from handlers.common import breaches, conduct, market_data, prices, receipts, rules, upkeep
from handlers.common.events import Started
from handlers.common.usability import bottlenecks, force_majeure, register_history
from handlers.core import terms, turn
from handlers.core.market import Market, every
from handlers.core.rules import Rule
from handlers.core.state import Table

COMMON = Market(
    name="common",
    rules=every(Rule, rules, upkeep),
    tables=every(
        Table,
        turn,
        terms,
        receipts,
        market_data,
        prices,
        conduct,
        breaches,
        bottlenecks,
        register_history,
    ),
    actions={
        market_data.DayAhead: market_data.load_day_ahead,
        market_data.ExchangeRate: market_data.load_rates,
        conduct.Exclude: conduct.exclude,
        conduct.Readmit: conduct.readmit,
        breaches.Reclaim: breaches.reclaim,
        breaches.Breach: breaches.record_breach,
        breaches.Cure: breaches.cure,
        force_majeure.ForceMajeure: force_majeure.force_majeure,
        force_majeure.EndForceMajeure: force_majeure.end_force_majeure,
        bottlenecks.Bottleneck: bottlenecks.declare,
        bottlenecks.EndBottleneck: bottlenecks.end,
        conduct.CloseAlarm: conduct.close_alarm,
        upkeep.DropTimer: upkeep.drop_timer,
    },
    timers={
        "conduct.breach": breaches.breach_due,
        upkeep.EXPIRED.id: upkeep.order_expired,
        upkeep.CLOCK.id: upkeep.clock_behind,
    },
    reactions={Started: register_history.record_register},
)
