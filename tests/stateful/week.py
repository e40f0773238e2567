"""One seed, played and judged."""

from collections import Counter
from pathlib import Path
from shutil import copytree
from tempfile import TemporaryDirectory
from typing import NamedTuple

from tests.stateful import world
from tests.stateful.game import Game
from tests.stateful.player import Player
from tests.stateful.referee import Referee


class Week(NamedTuple):
    seed: int
    inputs: int
    editions: set
    """Those that its days were delivered under."""
    played: Counter
    succeeded: Counter
    unplayable: Counter
    violations: list
    scenario: Path | None
    """Where it is kept, if it broke an invariant."""

    def __str__(self):
        lines = [f"seed {self.seed}, {setting_of(self.seed)}", *map(str, self.violations)]
        return "\n  ".join(lines + [f"ecp-gateway replay {self.scenario}"] * bool(self.scenario))


def setting_of(seed):
    return world.SETTINGS[seed % len(world.SETTINGS)]


def play_week(seed, keep_in, play_again=True):
    with TemporaryDirectory() as folder:
        referee, setting = Referee(), setting_of(seed)
        game = Game(Path(folder), world.configuration(setting), referee)
        player = Player(seed, game, setting)
        player.play_week()
        referee.finish(game, play_again)
        game.store.close()
        violations = sorted(referee.violations.values(), key=lambda one: one.step)
        editions = {row.edition for row in game.rows("edition_day")}
        counts = (player.played, player.succeeded, player.unplayable)
        week = Week(seed, len(game.events), editions, *counts, violations, None)
        if not violations:
            return week
        kept = keep_in / f"seed-{seed}"
        for twin in Path(folder).glob("twin-*"):
            copytree(twin, kept / twin.name, dirs_exist_ok=True)
        return week._replace(scenario=game.write_scenario(kept, str(week)))
