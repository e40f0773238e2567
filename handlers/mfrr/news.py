"""What the activation market tells the markets above it, through `Turn.announce`."""

from typing import NamedTuple

from schemas.documents import Interval


class Delivered(NamedTuple):
    """The event that a price period has ended with activations in it, or they were corrected."""

    period: Interval
