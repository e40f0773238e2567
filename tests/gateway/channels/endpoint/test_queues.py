"""ECP's and EDX's queues over AMQP 1.0, on a real `serve`."""

from uuid import UUID

import pytest
from lxml import etree

from gateway.channels.endpoint import limits
from gateway.channels.endpoint.amqp import composites as amqp
from gateway.channels.endpoint.amqp.codec import Described, ULong, encode
from gateway.channels.endpoint.amqp.sections import VALUE, AmqpMessage
from gateway.harness.endpoint_clients import RefusedError
from tests.support.amqp_peer import disposition, flow, receiver, sender
from tests.support.endpoint import take
from tests.support.site import bids
from tests.support.tools import reference, texts, wait_for

REPLY, EVENT = "ecp.endpoint.outbox.reply", "ecp.endpoint.send.event"
PROBE = AmqpMessage(b"", {"isTracingMessage": True})


def until(client, kind):
    while not isinstance(said := client.next_frame(), kind):
        pass
    return said


@pytest.mark.parametrize("correlation", ["c-1", "\0\n", b"\xff", ULong(7), UUID(int=7), None])
def test_reply_events_and_acknowledgement_repeat_the_correlation_id_with_its_type(
    shared, party, correlation
):
    client = shared.amqp(party)
    client.send(bids(party, 1), correlation, baMessageID="ba-1")
    reply, *events, answer = (
        client.receive(queue).letter for queue in (REPLY, EVENT, EVENT, "ecp.endpoint.inbox")
    )
    for amqp_message in (reply, *events, answer):
        assert encode(amqp_message.correlation_id) == encode(correlation)
    assert [amqp_message.body for amqp_message in (reply, *events)] == [
        b"",
        "DELIVERED",
        "RECEIVED",
    ]
    sent = {"messageID": reply.properties["messageID"], "baMessageID": "ba-1"}
    assert reply.properties == events[0].properties == events[1].properties == sent
    own, kind = texts(answer.body, "mRID")[0], "NBM-MFRREAM-CIM-PTA47-MTA37-ACK"
    assert answer.properties == {
        "messageID": own,
        "baMessageID": own,
        "baCorrelationID": "ba-1",
        "receiverCode": party,
        "senderCode": "50V-TEST",
        "senderApplication": "ecp-gateway",
        "messageType": kind,
        "businessType": kind,
    }


def test_a_text_body_with_no_properties_is_taken_and_a_rejected_bid_is_still_received(
    shared, party
):
    client = shared.amqp(party, outbox="ecp.endpoint.outbox.suffix")
    client.post(AmqpMessage(bids(party, 1, mw=0.5).decode(), {}))
    assert "errorCode" not in client.receive(f"{REPLY}.suffix").letter.properties
    assert "A02" in texts(client.receive("ecp.endpoint.inbox.suffix").body, "code")


@pytest.mark.parametrize("declared", ["ISO-8859-1", "windows-1252", "utf-16", "UTF-8"])
def test_text_keeps_its_letters_whatever_encoding_it_declares(shared, party, declared):
    body = bids(party, 1).decode().partition("?>")[2]
    body = body.replace(texts(body.encode(), "mRID")[0], "blåbær")
    client = shared.amqp(party)
    client.send(f'<?xml version="1.0" encoding="{declared}"?>{body}')
    assert texts(client.receive().body, "received_MarketDocument.mRID") == ["blåbær"]


def test_a_probe_gets_its_reply_and_one_event_and_no_place_in_the_journal(shared, party):
    client = shared.amqp(party)
    client.post(PROBE)
    client.send(b"junk")
    assert [client.receive(EVENT).body for _ in range(2)] == [b"TRACING", b"DELIVERED"]
    assert client.receive(REPLY).id
    assert len([entry for entry in shared.journal() if entry.party == party]) == 1


@pytest.mark.parametrize(
    ("message", "error"),
    [
        (AmqpMessage([1], {}, "c"), "decode-error: the body is neither text nor bytes"),
        (AmqpMessage(b"", {"baMessageID": "a" * 256}, "c"), "invalid-field: baMessageID is longer"),
        (
            AmqpMessage(b"", {"messageType": "a\0"}, "c"),
            "invalid-field: messageType must be one line",
        ),
    ],
)
def test_a_refusal_is_rejected_and_has_a_reply_and_an_event(shared, party, message, error):
    client = shared.amqp(party)
    client.post(message)
    with pytest.raises(RefusedError, match=error):
        client.next_frame()
    reply = client.receive(REPLY).letter
    assert reply.correlation_id == "c"
    assert reply.properties.keys() == {"errorCode", "errorID", "errorMessage", "errorDetails"}
    assert client.receive(EVENT).body == b"FAILED"
    client.send(b"the link still works")


def test_a_message_nested_too_deeply_is_rejected(shared, party):
    client, value = shared.amqp(party), None
    for _ in range(limits.NESTING):
        value = [value]
    client.write(amqp.Transfer(handle=0, delivery_id=0), encode(Described(VALUE, value)))
    with pytest.raises(RefusedError, match="decode-error: values are nested deeper"):
        client.next_frame()


@pytest.mark.parametrize(("body", "example"), [(b"junk", "received"), ([], "failed")])
def test_an_edx_reply_has_the_shape_of_the_real_one(shared, party, body, example):
    def shape(root):
        return [(one.tag, one.tag == "status" and one.get("v")) for one in root.iter()]

    (file,) = reference(f"ecp/edx-status-{example}.xml")
    shared.amqp(party, outbox="edx.endpoint.outbox").post(
        AmqpMessage(body, {"baMessageID": "b"}, "c")
    )
    reply = shared.amqp(party).receive("edx.endpoint.reply")
    assert shape(etree.fromstring(reply.body)) == shape(etree.parse(file).getroot())
    assert (reply.letter.correlation_id, reply.letter.properties["baMessageID"]) == ("c", "b")


def test_the_edx_inbox_is_the_same_inbox_with_more_properties(shared, party):
    client = shared.amqp(party)
    client.send(bids(party, 1))
    answer = client.receive("edx.endpoint.inbox")
    more = [answer.letter.properties[name] for name in ("sender", "service", "sendTimestamp")]
    assert more == ["50V-TEST", "MFRREAM", *texts(answer.body, "createdDateTime")]


@pytest.mark.parametrize(
    ("attach", "error"),
    [
        (receiver(5, "ecp.endpoint.inboxes"), "not-found: there is no queue ecp.endpoint.inboxes"),
        (sender(5, None), "not-found: there is no queue without a name"),
        (sender(5, "ecp.endpoint.inbox"), "not-allowed"),
        (sender(5, REPLY), "not-allowed"),
    ],
)
def test_a_wrong_address_is_refused(shared, party, attach, error):
    client = shared.amqp(party)
    client.write(attach)
    with pytest.raises(RefusedError, match=error):
        until(client, amqp.Detach)
    client.send(b"the other link still works")


def test_what_is_released_or_left_unsettled_returns_to_the_front(shared, party):
    client, mades = shared.amqp(party), shared.mades(party)
    for junk in (b"1", b"2"):
        client.send(junk)
    oldest = mades.receive().id
    for attempts, ending in (
        (0, disposition(amqp.Released())),
        (0, disposition(amqp.Modified(delivery_failed=True))),
        (1, amqp.Detach(handle=1)),
        (2, amqp.Close()),
    ):
        reader = shared.amqp(party)
        reader.listen(credit=1)
        message = reader.receive()
        assert (message.id, message.letter.delivery_count) == (oldest, attempts)
        reader.write(ending)
        reader.close()
    client.listen(credit=1)
    assert client.receive().id == oldest
    client.write(disposition(amqp.Rejected()))
    wait_for(lambda: mades.receive().id != oldest)


def test_two_readers_share_the_inbox_and_a_reader_of_the_outbox_gets_nothing(shared, party):
    one, other = shared.amqp(party), shared.amqp(party)
    outbox = one.listen("ecp.endpoint.outbox", credit=5)
    for reader in (one, other):
        reader.listen(credit=1)
    for junk in (b"1", b"2"):
        one.send(junk)
    assert one.receive().id != other.receive().id
    one.write(flow(5, handle=1, drain=True))
    drained = until(one, amqp.Flow)
    assert (drained.delivery_count, drained.link_credit, list(outbox)) == (5, 0, [])


def test_unread_replies_stop_no_send_but_a_reader_that_falls_behind_is_told(shared, party):
    client, reader = shared.amqp(party), shared.amqp(party)
    reader.listen(REPLY, credit=0)
    until(reader, amqp.Attach)
    for number in range(limits.UNREAD_REPLIES + 2):
        client.post(PROBE._replace(correlation_id=ULong(number)))
    client.send(bids(party, 1))
    with pytest.raises(RefusedError, match="resource-limit-exceeded: over 2000 messages"):
        reader.next_frame()
    assert client.receive(REPLY).letter.correlation_id == 3
    assert texts(take(client).body, "code") == ["A01"]
    told = shared.worker.wait_for("endpoint.replies_unread", 2)
    assert {event["queue"] for event in told if event["party"] == party} == {REPLY, EVENT}


def test_a_large_document_passes_in_many_frames(shared, party):
    client, body = shared.amqp(party), bids(party, 1) + b" " * 5 * 2**20
    for _ in range(2):
        client.post(AmqpMessage(body, {}))
    assert [texts(take(client).body, "code") for _ in range(2)] == [["A01"], ["A01"]]


def test_log_trace_and_metrics_follow_a_message(shared, party):
    client = shared.amqp(party)
    client.send(bids(party, 1), baMessageID=f"ba-{party}")
    sent, answer = client.receive(REPLY).id, take(client)
    with shared.worker.api() as api:
        for name in (sent, f"ba-{party}"):
            story = api.get("/api/trace", params={"id": name}).text
            assert f"by amqp: messageID {sent}, baMessageID ba-{party}" in story
            assert answer.id in story
        assert api.get("/health/ready").status_code == 200
        metrics = api.get("/metrics").text
    assert f'ecp_endpoint_connections{{party="{party}",protocol="amqp"}} 1' in metrics
    assert 'ecp_endpoint_messages_total{fate="accepted",protocol="amqp"}' in metrics
    wait_for(lambda: sent in [e["message_id"] for e in shared.worker.events("endpoint.accepted")])
