"""The short cuts in what we write ourselves."""

from uuid import NAMESPACE_URL, uuid5

import pytest

from schemas import parsing, wire
from schemas.values import uuid5_text
from schemas.versions import OURS
from tests.support.desk import A, utc
from tests.support.site import bids


def test_an_id_is_the_one_that_the_standard_library_gives():
    for name in ("", "blåbær", *map(str, range(200))):
        assert uuid5_text(NAMESPACE_URL.bytes, name) == str(uuid5(NAMESPACE_URL, name))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"<type>", b"<type>too long"),
        (b"<type>", b"<type>\x01"),
        (b"<revisionNumber>1</revisionNumber>", b""),
        (b"</Period>", b"<Period/></Period>"),
        (b"</ReserveBid_MarketDocument>", b""),
    ],
)
def test_validation_without_a_tree_finds_a_fault_and_then_forgets_it(old, new):
    sound = bids(A, "one", utc("2024-01-17T10:00"))
    schema = OURS.of(wire.read(sound).version)
    assert not parsing.is_valid(sound.replace(old, new), schema)
    assert parsing.is_valid(sound, schema)
