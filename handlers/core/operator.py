"""A grid operator, as data. `handlers.operators` has one for each country."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from typing import NamedTuple

from handlers.core.terms import MarketTerms
from handlers.core.times import DAY
from schemas.areas import ControlArea, Zone
from schemas.coding import CodingSchemes


class Examples(NamedTuple):
    """Made-up values of a plausible size, for samples, starter files and the autopilot."""

    group: str
    """The id of a station group."""
    zone: Zone
    """The zone of that group."""
    reserve_mw: Mapping[str, int]
    """What the whole country buys of each capacity product in an hour."""
    percent_of_country: Mapping[Zone, int]
    day_ahead_eur: Mapping[Zone, int]
    remote_zones: tuple[Zone, ...] = ()
    """Zones that have weather of their own and are sometimes congested, the farthest last."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Operator:
    """One grid operator's ids, zones, markets and editions. Engines never test its name."""

    name: str
    """Its name in a configuration and in a store."""
    title: str
    party: str
    """Its EIC as a market participant."""
    control_area: ControlArea
    coding_schemes: CodingSchemes
    markets: tuple[str, ...]
    """The names of the engines that it runs. Routes and actions follow from them."""
    terms: tuple[MarketTerms, ...]
    """Its editions of each market, and the day from which each is in force."""
    currency: str
    """The national currency. Where an edition takes bids in it, they are converted to EUR."""
    holidays: str
    """The ISO code of the country whose public holidays are not working days."""
    examples: Examples
    message_types: str = "NBM-{service}-CIM-PT{process}-MT{kind}"
    """How its message types are formed. The default is that of the Nordic Balancing Model."""
    market_day_name: str = "CET"
    """The word for the market day in messages, as in "one whole CET day"."""
    wording: Mapping[str, str] = field(default_factory=dict)
    """Descriptions that name its own zones or country, in place of the engines' general ones.

    The key is a rule's id, `rule.reading`, an action's name, or `action.key`.
    """

    def terms_of(self, market: str) -> MarketTerms:
        """Its editions of a market. There are none for `frr`, which uses those of `capacity`."""
        return next(
            (one for one in self.terms if one.market == market), MarketTerms(market, (), ())
        )

    def message_type(self, service: str, process: str | None, kind: str) -> str:
        return self.message_types.format(service=service, process=process, kind=kind)

    def working_day_after(self, day: date, count: int) -> date:
        """The working day that is number `count` after `day`."""
        while count:
            day += DAY
            count -= day.weekday() < 5 and day not in _holidays(self.holidays, day.year)
        return day


@cache
def _holidays(country: str, year: int) -> frozenset[date]:
    import holidays  # It takes 0.1 s to load, which `check` should not pay.

    return frozenset(holidays.country_holidays(country, years=year))
