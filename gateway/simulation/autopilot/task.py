"""A task of the autopilot, and the facts from which it plans its tasks."""

from collections.abc import Callable, Iterable
from datetime import datetime
from typing import NamedTuple

from gateway.settings.config import Config
from gateway.settings.config_file import AutopilotTable
from gateway.simulation.autopilot.history import History
from gateway.simulation.autopilot.made_up import MadeUp
from handlers.core.fields import Action
from handlers.core.turn import Turn


class Task(NamedTuple):
    """Something that the autopilot does at a set time."""

    at: datetime
    actions: Callable[[Turn], Iterable[Action]]
    """Gives the actions to take. It looks at the store first, and skips what is there already."""
    until: datetime | None = None
    """If the gateway was down at its time, it is still done up to this instant."""


class PilotContext:
    """The autopilot's settings, its sources of figures, and which providers are rivals."""

    def __init__(self, config: Config, table: AutopilotTable) -> None:
        self.made_up, self.history = MadeUp(table.seed, config.operator), History(config, table)
        self.operator = config.operator
        self.orders_every_bid = table.activate == "every-bid"
        played = {one.provider for one in config.file.simulate}
        self.rivals = [one for one in config.file.provider if one.id in played]
        self.real = [one.id for one in config.file.provider if one.id not in played]
        self.has_real_providers = bool(self.real) or not config.file.provider
        """With an open register, every provider counts as real."""

    def is_real(self, provider: str) -> bool:
        return all(one.id != provider for one in self.rivals)
