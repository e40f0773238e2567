"""The one table of handlers: every market, and what each takes."""

from collections.abc import Callable
from typing import Any

from handlers.common.market import COMMON
from handlers.core.turn import Turn
from handlers.fcr.market import FCR
from handlers.frr.market import CAPACITY, FRR
from handlers.mfrr.market import MFRR
from handlers.settlement.market import SETTLEMENT

MARKETS = (COMMON, FCR, MFRR, CAPACITY, FRR, SETTLEMENT)

RULES = {rule.id: rule for market in MARKETS for rule in market.rules}
TABLES = tuple(dict.fromkeys(table for market in MARKETS for table in market.tables))
EDITIONS = {edition.name: (market, edition) for market in MARKETS for edition in market.editions}
ROUTES = {
    (route.kind, kind, process): (market, route)
    for market in MARKETS
    for route in market.routes
    for kind in route.types
    for process in route.processes
}
ACTIONS = {action.name(): action for market in MARKETS for action in market.actions}
ACTION_HANDLERS = {kind: handle for market in MARKETS for kind, handle in market.actions.items()}
TIMER_HANDLERS = {name: handle for market in MARKETS for name, handle in market.timers.items()}
REACTIONS: dict[type, list[Callable[[Turn, Any], None]]] = {
    news: [market.reactions[news] for market in MARKETS if news in market.reactions]
    for market in MARKETS
    for news in market.reactions
}
