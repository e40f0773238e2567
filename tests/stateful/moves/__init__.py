"""What the providers and the operator may do, by the phase of a delivery day.

A move takes the player, here called `p`. Most aim at something that exists, so that they often
work, and leave enough to chance that they are often refused.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple


class Move(NamedTuple):
    name: str
    """The action's, where the function is named after one."""
    play: Callable
    weight: float
    is_for: Callable


PHASES = defaultdict(list)


def move(*phases, weight=1, when=lambda p: True):
    def register(play):
        for phase in phases:
            PHASES[phase].append(Move(play.__name__.replace("_", "-"), play, weight, when))
        return play

    return register
