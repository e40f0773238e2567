"""The combined cap against trying every way to share the MW among the objects."""

import random
from decimal import Decimal
from itertools import product

from handlers.fcr.combined import Limits, most_normal

CAP = 5


def by_trying(objects, up, down):
    reached = {(0, 0, 0)}
    for limits in objects:
        own = [
            (n, u, d)
            for n, u, d in product(*(range(most + 1) for most in limits))
            if not n or all(not other or n + other <= CAP for other in (u, d))
        ]
        reached = {
            (n + more_n, min(up, u + more_u), min(down, d + more_d))
            for n, u, d in reached
            for more_n, more_u, more_d in own
        }
    return max(n for n, u, d in reached if (u, d) == (up, down))


def test_the_most_fcr_n_is_what_the_best_sharing_gives():
    bound = 0
    for seed in range(400):
        dice = random.Random(seed)
        objects = [
            (dice.randint(0, 8), dice.randint(0, 4), dice.randint(0, 4))
            for _ in range(dice.randint(1, 3))
        ]
        up, down = (dice.randint(0, sum(one[way] for one in objects)) for way in (1, 2))
        limits = tuple(Limits(*map(Decimal, one)) for one in objects)
        expected = by_trying(objects, up, down)
        assert most_normal(limits, Decimal(up), Decimal(down), Decimal(CAP)) == expected, seed
        bound += expected < sum(one[0] for one in objects)
    assert bound > 200
