"""One thing that the autopilot is to do, and what it knows when it plans."""

from collections.abc import Callable, Iterable
from datetime import datetime
from typing import NamedTuple

from gateway.settings.config import Config
from gateway.settings.config_file import AutopilotTable
from gateway.simulation.autopilot.history import History
from gateway.simulation.autopilot.made_up import MadeUp
from handlers.core.fields import Action
from handlers.core.turn import Turn


class Duty(NamedTuple):
    at: datetime
    actions: Callable[[Turn], Iterable[Action]]
    """Looks at the store first, and leaves alone what is there already, whoever put it there."""
    until: datetime | None = None
    """If its time passed while the gateway was down, it is still done up to here."""


class Briefing:
    def __init__(self, config: Config, table: AutopilotTable) -> None:
        self.made_up, self.history = MadeUp(table.seed, config.operator), History(config, table)
        self.operator = config.operator
        self.orders_every_bid = table.activate == "every-bid"
        played = {one.provider for one in config.file.simulate}
        self.rivals = [one for one in config.file.provider if one.id in played]
        self.real = [one.id for one in config.file.provider if one.id not in played]
        self.has_real_providers = bool(self.real) or not config.file.provider
        """With an open register, everyone is real."""

    def is_real(self, provider: str) -> bool:
        return all(one.id != provider for one in self.rivals)
