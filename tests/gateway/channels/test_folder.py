import asyncio
import sqlite3
import threading
import time
from contextlib import closing
from datetime import UTC, datetime

import pytest

from gateway.channels import folder
from gateway.channels.channel import Mailbox
from gateway.channels.folder import business_id_in, ecp_name
from gateway.store.records import Message, Reply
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


def test_junk_an_empty_file_and_one_that_stays_truncated_are_answered_and_listed(served):
    site, _, party, home = served
    (home / "outbox/empty.xml").touch()
    (home / "outbox/cut.xml").write_bytes(bids(party, 1)[:500])
    (home / "outbox/junk").write_bytes(b"junk")
    assert answers(home, 3) == ["A02"] * 3
    assert [entry.verdict for entry in site.journal()] == ["rejected"] * 3


async def test_a_large_file_is_scanned_off_the_loop_and_taken_only_when_whole(
    tmp_path, monkeypatch
):
    scans, taken, scan = asyncio.Queue(), asyncio.Queue(), folder._is_unfinished
    loop, body = asyncio.get_running_loop(), b"<a>" + b"<b/>" * 2**18 + b"</a>"

    def watched(given):
        is_unfinished = scan(given)
        loop.call_soon_threadsafe(scans.put_nowait, (threading.current_thread(), is_unfinished))
        return is_unfinished

    monkeypatch.setattr(folder, "_is_unfinished", watched)
    mailbox = Mailbox("A", lambda: datetime.now(UTC), lambda *got: taken.put_nowait(got), print)
    (file := tmp_path / "A/outbox/large.xml").parent.mkdir(parents=True)
    file.write_bytes(body[:-1])
    carrying = asyncio.create_task(folder.FolderChannel(tmp_path).carry(mailbox))
    async with asyncio.timeout(40):
        thread, is_unfinished = await scans.get()
        assert is_unfinished and thread is not threading.current_thread()
        file.write_bytes(body)
        assert (await taken.get())[2] == body
    mailbox.drained.set()
    await carrying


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


@pytest.mark.parametrize(
    ("name", "business_id"),
    [
        ("planner_SERVICE-FOS_BRM-A37_bid-17.xml", "bid-17"),
        ("___v1.2.xml", "v1.2"),
        ("planner_SERVICE-FOS_BRM-A37_17", "17"),
        ("planner_SERVICE-FOS_BRM-A37_.xml", None),
        ("planner_SERVICE-FOS_BRM-A37_", None),
        ("my_bid.xml", None),
    ],
)
def test_an_ecp_name_may_have_empty_parts_and_no_extension(name, business_id):
    assert business_id_in(name) == business_id


def test_no_id_from_another_channel_can_lead_a_file_astray():
    message = Message(1, 1, "A", "own", "T", "own", Reply(None, "../b_c"), b"")
    assert ecp_name(message, "G") == "ecp-gateway_G_T_own_own.xml"


def test_an_answer_under_an_ecp_name_has_the_id_that_it_answers_even_after_a_crash(new_site):
    site = new_site(1)
    site.config.write_text(site.config.read_text() + "[folder]\necp_names = true\n")
    worker = site.serve()
    worker.wait_for("channel.up")
    home = site.folder / "ecp" / site.parties[0]
    with closing(sqlite3.connect(site.folder / "gateway.db", isolation_level=None)) as lock:
        lock.execute("BEGIN IMMEDIATE")
        (home / "outbox/planner_SERVICE-FOS__bid-17.xml").write_bytes(bids(site.parties[0], 1))
        wait_for(lambda: not list(home.glob("outbox/*")))
        worker.kill()
    site.serve()
    assert answers(home, 1) == ["A01"]
    (file,) = home.glob("inbox/*")
    kind, own = "NBM-MFRREAM-CIM-PTA47-MTA37-ACK", texts(file.read_bytes(), "mRID")[0]
    assert file.stem.split("_") == ["ecp-gateway", "10X1001A1001A38Y", kind, "bid-17", own]
