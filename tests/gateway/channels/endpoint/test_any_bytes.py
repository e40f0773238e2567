"""The fuzzers' targets, on seeded changes to sound input. `make fuzz` searches further."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.channels.endpoint.amqp.connection import Closed
from gateway.channels.endpoint.amqp.links import Delivery
from tests.fuzz.targets import TARGETS


def test_the_seeds_are_sound_so_that_their_changes_reach_deep():
    for name, (target, seeds) in TARGETS.items():
        for result in map(target, seeds):
            assert result
            if name == "amqp":
                assert Delivery in map(type, result) and result[-1] == Closed(None)


@pytest.mark.parametrize("name", TARGETS)
@settings(max_examples=400)
@given(random=st.randoms(use_true_random=True))
def test_changed_input_is_taken_or_refused_by_name(name, random):
    target, seeds = TARGETS[name]
    data = bytearray(random.choice(seeds))
    for _ in range(random.randint(1, 4)):
        at, other = (random.randrange(len(data)) for _ in range(2))
        size = random.choice([1, 1, 1, 4, 20])
        news = [
            random.randbytes(size),
            b"\xff" * size,
            bytes(size),
            data[other : other + size],
            b"",
        ]
        data[at : at + size] = random.choice(news)
    target(bytes(data))
