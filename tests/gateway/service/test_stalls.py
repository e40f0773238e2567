"""One party cannot hold up the rest: not by a header, a large document or a hard auction."""

import os
import signal
from datetime import timedelta

from gateway.simulation.drafts import id_from
from tests.support.desk import utc
from tests.support.hard_auction import CLOSES, GROUPS, NEED, hard_bids
from tests.support.site import act, bids
from tests.support.tools import texts, wait_for

MINUTE, QUARTER = timedelta(minutes=1), utc("2024-01-16T12:00")


def test_a_number_for_application_properties_is_answered_like_any_other_message(serving):
    _, worker, _, client = serving()
    client.send(b"junk", headers={"x-amqp-1.0-app-properties": 300_000_000})
    assert "[doc.xml]" in texts(client.receive().body, "text")[0]
    assert "holds no bytes" in worker.wait_for("headers.unreadable")[0]["error"]


def test_answers_and_a_scheduled_order_go_out_while_a_large_document_is_still_being_read(serving):
    site, worker, api, flooder, other = serving(
        2, at=QUARTER - 120 * MINUTE, terms={"mfrr": "mfrr-eam"}
    )
    other.send(bids(other.party, 1, QUARTER, created=site.now()))
    assert texts(other.receive().body, "code")[0] == "A01"
    act(api, "activate", direction="up", mw=20, start=QUARTER)
    site.set_time(QUARTER - 8.5 * MINUTE)
    wait_for(lambda: api.get("/api/clock").json()["now"] > "2024-01-16T11:50")

    later = QUARTER + 300 * MINUTE
    flooder.send(bids(flooder.party, 1, later, count=500, created=site.now()))
    (reader,) = wait_for(worker.children, what="the child that reads it")
    os.kill(reader, signal.SIGSTOP)
    flooder.send(bids(flooder.party, 2, later, created=site.now()))
    site.set_time(QUARTER - 7.5 * MINUTE)
    other.receive("A39")
    other.send(bids(other.party, 2, later, created=site.now()))
    other.receive("ACK")
    assert flooder.party not in {entry.party for entry in site.journal()}

    os.kill(reader, signal.SIGKILL)  # Its successor reads it, and the party's order is kept.
    answered = [texts(flooder.receive("ACK").body, "received_MarketDocument.mRID") for _ in (1, 2)]
    assert answered == [[id_from(flooder.party, n)] for n in (1, 2)]
    assert {entry.verdict for entry in site.journal()} == {"accepted"}


def test_a_document_whose_readers_die_is_our_failure_and_can_be_retried(serving):
    """As when the kernel kills them for want of memory."""
    site, worker, _, client = serving()
    client.send(bids(client.party, 1, count=500))
    killed = set()
    for _ in range(2):
        (reader,) = wait_for(lambda: set(worker.children()) - killed, what="a reader")
        os.kill(reader, signal.SIGKILL)
        killed.add(reader)
    answer = client.receive().body
    assert "[doc.internal]" in texts(answer, "text")[0]
    assert texts(answer, "received_MarketDocument.mRID") == [id_from(client.party, 1)]
    (event,) = worker.wait_for("set-aside")
    assert site.run("retry", event["entry"]).stdout == f"entry {event['entry']}: accepted\n"


def test_documents_actions_and_the_lock_are_free_while_the_hardest_auction_is_solved(
    serving, store_url
):
    tables = {"groups": GROUPS, "store": {"url": store_url}, "fcr": {"solver_seconds": 2}}
    site, worker, api, bidder, other = serving(2, at=CLOSES - 120 * MINUTE, **tables)
    act(api, "fcr-need", **NEED)
    bidder.send(hard_bids(bidder.party))
    assert texts(bidder.receive().body, "code") == ["A01"]
    site.set_time(CLOSES)
    worker.wait_for("solving")

    with site.locked():
        assert "fcr.clear" not in [entry.name for entry in site.journal("timer")]
    start = CLOSES + 120 * MINUTE
    other.send(bids(other.party, 1, start, created=site.now()))
    other.receive("ACK")
    action = act(api, "activate", direction="up", mw=20, start=start)
    bidder.receive("A38")
    (clearing,) = (entry for entry in site.journal("timer") if entry.name == "fcr.clear")
    assert site.journal()[-1].number < action["number"] < clearing.number
    assert any("ran out of time" in alarm["message"] for alarm in worker.wait_for("alarm"))


def test_heavy_documents_keep_their_place_among_their_partys_own(serving, store_url):
    """Each rests on the one before it: the second is an update, and the last a repeat."""
    tables = {"store": {"url": store_url}, "terms": {"mfrr": "mfrr-2023"}}
    site, _, _, one, other = serving(2, at=QUARTER - 120 * MINUTE, **tables)
    wide = {"id": "wide", "end": QUARTER + 15 * 10_000 * MINUTE, "created": site.now()}
    hour = {"end": QUARTER + 60 * MINUTE, "created": site.now()}
    for client in (one, other):
        first = bids(client.party, 1, QUARTER, **wide)
        moved = bids(client.party, 2, QUARTER + 60 * MINUTE, **wide)
        client.send(first, moved, bids(client.party, 3, QUARTER, **hour), first)
    for client in (one, other):
        answers = [client.receive("ACK").body for _ in range(4)]
        assert [texts(answer, "code")[-1] for answer in answers[::2]] == ["A01", "A01"]
        assert "[bid.update]" in texts(answers[1], "text")[0]
        assert answers[3] == answers[0]
