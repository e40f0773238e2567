"""The real day-ahead prices and activated volumes from the files that `[autopilot]` names."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal

from gateway.settings.config import Config
from gateway.settings.config_file import AutopilotTable
from gateway.settings.errors import UsageError, read_bytes
from handlers.core.times import day_of, show
from schemas.areas import ControlArea, Zone
from schemas.files.balancing import read_activated_volumes
from schemas.files.day_ahead import read_day_ahead_prices
from schemas.text_encoding import FileError

ByQuarter = dict[tuple[Zone, datetime], Decimal]


class History:
    def __init__(self, config: Config, table: AutopilotTable) -> None:
        zone, time_zone = table.zone, table.time_zone
        self._area = area = config.operator.control_area
        self.prices = _joined(
            config, "day_ahead", table.day_ahead, lambda data: _prices(area, data, zone, time_zone)
        )
        self._needs = _joined(
            config, "needs", table.needs, lambda data: read_activated_volumes(area, data, time_zone)
        )

    def needs(self, quarter: datetime) -> dict[Zone, Decimal]:
        """Each zone's need in the quarter. Empty if no file covers it."""
        return {
            zone: self._needs[zone, quarter]
            for zone in self._area.zones
            if (zone, quarter) in self._needs
        }

    def gaps(self, day: date) -> Iterator[str]:
        """A warning for each kind of file that is named, but has nothing for this day."""
        for key, values in (("day_ahead", self.prices), ("needs", self._needs)):
            covered = {day_of(start) for start in {start for _, start in values}}
            if covered and day not in covered:
                span = f"its files run from {min(covered)} to {max(covered)}"
                yield f"autopilot.{key}: {span}, so {day} is made up; set the clock within them"


def _prices(area: ControlArea, data: bytes, zone: Zone | None, time_zone: str | None) -> ByQuarter:
    """Reads a price file. `zone` is used only if the file names none."""
    try:
        return read_day_ahead_prices(area, data, None, time_zone)
    except FileError:
        if zone is None:
            raise
        return read_day_ahead_prices(area, data, zone, time_zone)


def _joined(
    config: Config, key: str, names: Sequence[str], read: Callable[[bytes], ByQuarter]
) -> ByQuarter:
    joined: ByQuarter = {}
    for name in names:
        place = f"{config.source}: autopilot.{key}"
        try:
            values = read(read_bytes(config.folder / name))
        except FileError as error:
            fault = config.operator.coding_schemes.named_in(str(error))
            raise UsageError(f"{place}: {name}: {fault}") from error
        except UsageError as error:
            raise UsageError(f"{place}: {error}") from error
        for zone, start in sorted(values.keys() & joined.keys()):
            if (new := values[zone, start]) != (old := joined[zone, start]):
                both = f"{new} for {zone} at {show(start)}, and a file before it {old}"
                raise UsageError(f"{place}: {name} has {both}; keep one")
        joined |= values
    return joined
