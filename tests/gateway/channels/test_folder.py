import sqlite3
import time
from contextlib import closing

import pytest

from tests.support.site import bids
from tests.support.tools import texts, wait_for


@pytest.fixture
def served(new_site):
    site = new_site()
    worker = site.serve()
    worker.wait_for("channel.up", 2)
    return site, worker, site.parties[0], site.folder / "ecp" / site.parties[0]


def answers(home, count):
    files = wait_for(lambda: len(found := sorted(home.glob("inbox/*.xml"))) >= count and found)
    return [texts(file.read_bytes(), "code")[0] for file in files]


def test_a_file_that_is_still_being_copied_in_is_not_read(served):
    site, _, party, home = served
    body = bids(party, 1)
    (home / "outbox/later.xml.tmp").write_bytes(bids(party, 2))
    with (home / "outbox/slow.xml").open("wb", buffering=0) as file:
        for part in (b"", body[:500], body[500:]):
            file.write(part)
            time.sleep(0.6)
    assert answers(home, 1) == ["A01"]
    (home / "outbox/later.xml.tmp").rename(home / "outbox/later.xml")
    assert answers(home, 2) == ["A01", "A01"]
    assert len(site.journal()) == 2 and not list(home.glob("outbox/*"))


def test_junk_and_a_file_that_stays_truncated_are_answered(served):
    _, _, party, home = served
    (home / "outbox/cut.xml").write_bytes(bids(party, 1)[:500])
    (home / "outbox/junk").write_bytes(b"junk")
    assert answers(home, 2) == ["A02", "A02"]


def test_a_link_in_an_outbox_is_never_followed(served):
    site, _, party, home = served
    (site.folder / "secret.xml").write_bytes(bids(site.parties[1], 1))
    (home / "outbox/link.xml").symlink_to(site.folder / "secret.xml")
    (home / "outbox/own.xml").write_bytes(bids(party, 1))
    assert answers(home, 1) == ["A01"]
    assert len(site.journal()) == 1


def test_a_file_keeps_its_time_of_receipt_through_a_crash(served):
    site, worker, party, home = served
    with closing(sqlite3.connect(site.folder / "gateway.db", isolation_level=None)) as lock:
        lock.execute("BEGIN IMMEDIATE")
        (home / "outbox/bid.xml").write_bytes(bids(party, 1))
        wait_for(lambda: not list(home.glob("outbox/*")))
        worker.kill()
    site.serve()
    assert answers(home, 1) == ["A01"]
    assert site.journal()[0].at < site.journal("start")[1].at


def test_a_second_serve_on_one_sqlite_file_is_refused(served):
    second = served[0].run("serve")
    assert second.returncode == 2
    assert "another `serve` is using this store" in second.stderr
