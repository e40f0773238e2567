import subprocess
import sys
import tracemalloc
from base64 import b64encode
from contextlib import closing

import pytest
import zstandard

from gateway.store import packing
from gateway.store.database import Store
from gateway.store.records import JOURNAL
from tests.support.desk import A, Desk, utc

LOOKS_PACKED = zstandard.compress(b"<a/>")
BODIES = [b"", b"<a/>", b"<a>" * 50_000, LOOKS_PACKED, packing.FRAME, packing.FRAME + b"?" * 5000]


def test_any_body_comes_back_as_it_came(store_url, closer):
    desk = Desk(utc("2024-01-17T07:00"), store=closer(Store(store_url).open()))
    for body in BODIES:
        desk.send(A, body)
    assert [entry.body for entry in desk.find(JOURNAL)[1:]] == BODIES
    with desk.store.reading() as session:
        assert session.query("SELECT length(body) FROM journal WHERE number = 4")[0][0] < 500


@pytest.mark.parametrize("body", BODIES, ids=len)
def test_its_size_is_known_without_unpacking_it(body):
    stored = packing.pack(body)
    assert packing.size_of(stored[: packing.HEAD_BYTES], len(stored)) == len(body)


def test_a_frame_that_the_release_stored_is_not_mistaken_for_ours(release, tmp_path):
    sent = b64encode(LOOKS_PACKED).decode()
    step = f'at = 2024-01-17T07:00:00Z\ndo = "send"\nfrom = "{A}"\nbase64 = "{sent}"'
    (tmp_path / "frame.toml").write_text(f"[[step]]\n{step}")
    replay = ["replay", tmp_path / "frame.toml", "--store", tmp_path / "old.db"]
    subprocess.run([sys.executable, "-m", "gateway", *replay], cwd=release, check=True)
    with closing(Store(f"sqlite:///{tmp_path}/old.db").open()) as store, store.reading() as session:
        assert session.original(2) == LOOKS_PACKED


def test_a_packed_body_takes_no_more_memory_than_its_length():
    body = b"<a/>" * 250_000
    tracemalloc.start()
    packed = [packing.pack(body) for _ in range(10)]
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert sum(map(len, packed)) < held < len(body) / 10
