"""The market engines, and the table of handlers that follows from an operator's markets."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

from handlers.capacity.market import CAPACITY_ENGINE
from handlers.common.market import COMMON
from handlers.core.market import Market
from handlers.core.operator import Operator
from handlers.core.turn import Turn
from handlers.fcr.market import FCR_ENGINE
from handlers.frr.market import FRR
from handlers.mfrr.market import MFRR_ENGINE
from handlers.settlement.market import SETTLEMENT

ENGINES = (COMMON, FCR_ENGINE, MFRR_ENGINE, CAPACITY_ENGINE, FRR, SETTLEMENT)

# What the engines have, whichever of them an operator runs. Every store has all the tables.
RULES = {rule.id: rule for engine in ENGINES for rule in engine.rules}
TABLES = tuple(dict.fromkeys(table for engine in ENGINES for table in engine.tables))
ACTIONS = {action.name(): action for engine in ENGINES for action in engine.actions}
ACTION_HANDLERS = {kind: handle for engine in ENGINES for kind, handle in engine.actions.items()}
TIMER_HANDLERS = {name: handle for engine in ENGINES for name, handle in engine.timers.items()}


class Markets:
    """One operator's markets, and the documents, actions and events that they take."""

    def __init__(self, operator: Operator) -> None:
        engines = {engine.name: engine for engine in ENGINES}
        names = (COMMON.name, *operator.markets, SETTLEMENT.name)
        self.all = markets = tuple(_as_run_by(operator, engines[name]) for name in names)
        self.rules = {rule.id: rule for market in markets for rule in market.rules}
        self.editions = {one.name: (market, one) for market in markets for one in market.editions}
        self.actions = {action.name(): action for market in markets for action in market.actions}
        self.platforms = [platform for market in markets for platform in market.platforms]
        self.routes = {
            (route.kind, document_type, process): (market, route)
            for market in markets
            for route in market.routes
            for document_type in route.types
            for process in route.processes
        }
        self.message_types: dict[tuple[str | None, str | None], str] = {
            (document_type, process): operator.message_type(route.service, process, document_type)
            for (_, document_type, process), (_, route) in self.routes.items()
        }
        self.document_types = {document_type for _, document_type, _ in self.routes}
        self.processes = {process for _, _, process in self.routes}
        self.reactions: dict[type, list[Callable[[Turn, Any], None]]] = {}
        for market in markets:
            for event, react in market.reactions.items():
                self.reactions.setdefault(event, []).append(react)


def _as_run_by(operator: Operator, engine: Market) -> Market:
    """The engine with the operator's editions, and with its wording of the rules."""
    terms, own = operator.terms_of(engine.name), operator.wording.get
    rules = tuple(
        rule._replace(
            summary=own(rule.id, rule.summary), reading=own(f"{rule.id}.reading", rule.reading)
        )
        for rule in engine.rules
    )
    return replace(engine, rules=rules, editions=tuple(terms.editions), calendar=terms.calendar)


markets_of = cache(Markets)
