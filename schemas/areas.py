"""An operator's control area: its bidding zones with their EICs and borders, and its clock."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from zoneinfo import ZoneInfo

Zone = str
"""The name of a bidding zone. The `ControlArea` says which ones there are."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ControlArea:
    """The part of the grid that one operator balances."""

    country: str
    adjective: str
    """The country's adjective, for messages."""
    eic: str
    eic_of: Mapping[Zone, str]
    """Each bidding zone's EIC, in the order in which the zones are listed everywhere."""
    borders: tuple[tuple[Zone, Zone], ...] = ()
    """The pairs of its own zones that are connected. Each pair stands once."""
    foreign_zones: tuple[str, ...] = ()
    """Other operators' zones in the same balancing market."""
    asynchronous_zones: frozenset[str] = frozenset()
    """The foreign zones that belong to another synchronous area, and so never share a price."""
    clock: ZoneInfo
    """The local clock, in which people read and type times. The market day is CET everywhere."""

    @cached_property
    def zones(self) -> tuple[Zone, ...]:
        return tuple(self.eic_of)

    @cached_property
    def zone_of(self) -> Mapping[str, Zone]:
        """Each zone by its EIC."""
        return {eic: zone for zone, eic in self.eic_of.items()}

    @cached_property
    def ways(self) -> tuple[tuple[Zone, Zone], ...]:
        """Each border in both directions."""
        pairs = ((a, b) for a in self.zones for b in self.zones)
        return tuple((a, b) for a, b in pairs if (a, b) in self.borders or (b, a) in self.borders)

    @property
    def city(self) -> str:
        """The place that the local clock is named after."""
        return self.clock.key.rpartition("/")[2].replace("_", " ")

    @property
    def zones_text(self) -> str:
        """The zones for a message: "A1 to A4" if they are numbered, and else all of them."""
        *others, last = self.zones
        if len(others) > 1 and all(zone.endswith(str(n)) for n, zone in enumerate(self.zones, 1)):
            return f"{others[0]} to {last}"
        return " and ".join(filter(None, (", ".join(others), last)))

    def why_no_border(self, a: Zone, b: Zone) -> str | None:
        """The message for two zones that are not connected, or None if they are."""
        if (a, b) in self.ways:
            return None
        borders = ", ".join("-".join(border) for border in self.borders) or "none"
        return f"{a} and {b} share no border; there are {borders}"
