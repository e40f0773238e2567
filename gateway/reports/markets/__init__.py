"""Reads each market's bids, clearings, gates and cover into common types, for the console."""

from gateway.reports.markets import capacity, fcr, frr, mfrr
from gateway.reports.markets.shapes import MarketView
from handlers.core.operator import Operator

MARKET_VIEWS = {
    "mfrr": mfrr.VIEW,
    "fcr": fcr.VIEW,
    "afrr-capacity": frr.AFRR_VIEW,
    "mfrr-capacity": frr.MFRR_VIEW,
    "capacity": capacity.VIEW,
}
_ENGINE_OF_VIEW = {"afrr-capacity": "frr", "mfrr-capacity": "frr"}


def views_of(operator: Operator) -> dict[str, MarketView]:
    """Return the views of the markets that the operator runs."""
    return {
        name: view
        for name, view in MARKET_VIEWS.items()
        if _ENGINE_OF_VIEW.get(name, name) in operator.markets
    }
