"""Short conversations with the state machine, named after what the standard asks."""

import pytest

from gateway.channels.endpoint import limits
from gateway.channels.endpoint.amqp import composites as amqp
from gateway.channels.endpoint.amqp.codec import Described, Symbol, ULong
from gateway.channels.endpoint.amqp.connection import Closed, Login, State
from gateway.channels.endpoint.amqp.frames import AMQP_HEADER, HEARTBEAT, SASL_HEADER, frame
from gateway.channels.endpoint.amqp.links import Delivery, Outcome
from tests.support.amqp_peer import (
    Peer,
    as_bytes,
    begin,
    disposition,
    flow,
    receiver,
    sasl,
    sender,
    transfer,
)

OPEN = amqp.Open(container_id="peer")


def kinds(answers):
    return [answer if isinstance(answer, bytes) else type(answer).__name__ for answer in answers]


def outcomes(peer):
    return [(e.token, e.is_consumed) for e in peer.events if isinstance(e, Outcome)]


def deliveries(peer):
    return [(e.id, e.payload) for e in peer.events if isinstance(e, Delivery)]


@pytest.fixture
def peer():
    return Peer().open()


def reading(peer, count=3, **keys):
    peer.say(receiver(**keys), flow(10))
    for token in range(count):
        peer.links[1].send(b"message", token)
    return peer.heard()


@pytest.mark.parametrize(
    ("said", "login"),
    [
        ([amqp.SaslInit(mechanism="PLAIN", initial_response=b"\0me\0p\xc3\xa5")], ("me", "på")),
        ([amqp.SaslInit(mechanism="PLAIN", initial_response=b"you\0me\0pw")], ("me", "pw")),
        ([amqp.SaslInit(mechanism="PLAIN"), amqp.SaslResponse(response=b"\0me\0pw")], ("me", "pw")),
        ([amqp.SaslInit(mechanism="ANONYMOUS", initial_response=b"me")], (None, None)),
    ],
)
def test_sasl_comes_first_even_if_all_is_sent_at_once_or_byte_by_byte(said, login):
    whole = as_bytes(SASL_HEADER, *map(sasl, said), AMQP_HEADER, OPEN)
    peer, slow = Peer(), Peer()
    answers = peer.say(whole)
    assert peer.events == [Login(*login)]
    assert answers[1].sasl_server_mechanisms == ["PLAIN", "ANONYMOUS"]
    assert answers[-3:-1] == [amqp.SaslOutcome(code=0), AMQP_HEADER]
    assert (answers[-1].max_frame_size, answers[-1].idle_time_out) == (65536, 30_000)
    assert [answer for byte in whole for answer in slow.say(bytes([byte]))] == answers


def test_nothing_is_read_until_the_login_is_answered():
    machine = Peer().machine
    machine.receive(as_bytes(AMQP_HEADER, OPEN, begin(), sender(), transfer()))
    assert list(machine.events()) == [Login(None, None)]
    assert machine.data_to_send() == AMQP_HEADER


@pytest.mark.parametrize(
    "said",
    [
        sasl(amqp.SaslInit(mechanism="ANONYMOUS")),
        sasl(amqp.SaslInit(mechanism="PLAIN", initial_response=b"me")),
        sasl(amqp.SaslOutcome(code=0)),
        OPEN,
        HEARTBEAT,
    ],
)
def test_sasl_cannot_be_passed_by(said):
    peer = Peer(["PLAIN"])
    assert peer.say(SASL_HEADER, said, AMQP_HEADER, OPEN)[2:] == [amqp.SaslOutcome(code=1)]
    assert kinds(peer.events) == ["Closed"]


@pytest.mark.parametrize("header", [b"AMQP\0\0\x09\x01", b"GET / HTTP/1.1\r\n", b"AMQP\2\1\0\0"])
def test_another_protocol_is_answered_with_our_header(header):
    peer = Peer()
    assert peer.say(header) == [SASL_HEADER]
    assert peer.machine.state is State.CLOSED


@pytest.mark.parametrize("keys", [{"max_frame_size": 511}, {"idle_time_out": 99}])
def test_an_open_that_cannot_be_met_gets_an_open_and_a_close(keys):
    answers = Peer().say(AMQP_HEADER, amqp.Open(container_id="peer", **keys))
    assert kinds(answers) == [AMQP_HEADER, "Open", "Close"]
    assert answers[-1].error.condition == "amqp:invalid-field"


@pytest.mark.parametrize(
    ("said", "condition"),
    [
        (bytes.fromhex("00010001 02000000"), "connection:framing-error"),
        (bytes.fromhex("00000007 02000000"), "connection:framing-error"),
        (bytes.fromhex("00000008 01000000"), "connection:framing-error"),
        (bytes.fromhex("00000008 02070000"), "connection:framing-error"),
        (frame(0, "no performative"), "connection:framing-error"),
        (frame(limits.SESSIONS, begin()), "connection:framing-error"),
        (frame(0, Described(ULong(0x16), [])), "decode-error"),
        (frame(0, Described(ULong(0x16), [-1])), "decode-error"),
        (frame(0, Described(ULong(0x16), ["0"])), "decode-error"),
        (OPEN, "illegal-state"),
        (begin(), "illegal-state"),
        (frame(1, amqp.End()), "illegal-state"),
        (transfer(), "session:unattached-handle"),
        (as_bytes(sender(), sender()), "session:handle-in-use"),
        (as_bytes(receiver(0), transfer()), "not-allowed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_rule_closes_the_connection_with_its_error(peer, said, condition):
    close = peer.say(said, HEARTBEAT, sender(9))[-1]
    assert close.error.condition == f"amqp:{condition}"
    assert peer.events[-1] == Closed(close.error)


def test_detach_end_and_close_are_mirrored(peer):
    said = [amqp.Detach(handle=0, closed=True), amqp.End(), amqp.Close()]
    peer.say(sender())
    assert peer.say(*said) == said
    assert peer.events[-1] == Closed(None)


@pytest.mark.parametrize(
    "attach",
    [
        sender(1, target=Described(ULong(0x30), [Symbol("amqp:local-transactions")])),
        receiver(source=amqp.Source(address="q", filter={Symbol("selector"): "a = 1"})),
        receiver(source=amqp.Source(dynamic=True)),
        receiver(source=amqp.Source(address="q", distribution_mode="copy")),
    ],
    ids=["transactions", "selectors", "temporary", "browsing"],
)
def test_what_is_not_supported_is_refused_and_the_connection_goes_on(peer, attach):
    answer, detach = peer.say(attach, flow(1))
    assert (answer.source if attach.role else answer.target) is None
    assert detach.error.condition == "amqp:not-implemented"
    assert kinds(peer.say(amqp.Detach(handle=1, closed=True), receiver())) == ["Attach"]


def test_links_are_limited_across_sessions(peer):
    peer.say(*map(receiver, range(limits.LINKS)), frame(1, begin()))
    assert len(peer.links) == limits.LINKS
    _, detach = peer.say(frame(1, receiver()))
    assert detach.error.condition == "amqp:resource-limit-exceeded"
    close = peer.say(*(frame(1, receiver(n)) for n in range(2, 2 * limits.LINKS)))[-1]
    assert kinds([close]) == ["Close"] and close.error.condition == detach.error.condition


def test_split_transfers_are_joined_link_by_link_and_an_aborted_one_is_dropped(peer):
    peer.say(sender(0), sender(2))
    peer.say(
        transfer(0, b"a", more=True),
        transfer(1, b"x", handle=2, more=True),
        transfer(None, b"b"),
        transfer(None, handle=2, aborted=True, more=True),
        transfer(2, b"c", handle=2),
    )
    assert deliveries(peer) == [(0, b"ab"), (2, b"c")]
    assert peer.machine.unfinished_bytes == 0


def test_a_message_past_the_limit_ends_its_link_alone(peer):
    attach, _ = peer.say(sender())
    assert attach.max_message_size == limits.MESSAGE_BYTES
    part = transfer(0, bytes(2**15), more=True)
    assert peer.say(part * (limits.MESSAGE_BYTES // 2**15)) == []
    (detach,) = peer.say(transfer(0, b"1"), transfer(1, b"still on its way"))
    assert detach.error.condition == "amqp:link:message-size-exceeded"
    assert (deliveries(peer), peer.machine.unfinished_bytes) == ([], 0)
    assert peer.machine.state is State.OPEN


def test_credit_returns_only_as_messages_are_settled_and_its_count_wraps(peer):
    _, granted = peer.say(sender(count=2**32 - 1))
    assert (granted.delivery_count, granted.link_credit) == (2**32 - 1, 200)
    assert peer.say(*map(transfer, range(200))) == []
    for number in range(100):
        peer.links[0].settle(number)
    *settled, granted = peer.heard()
    assert settled == [disposition(amqp.Accepted(), number) for number in range(100)]
    assert (granted.delivery_count, granted.link_credit) == (199, 100)
    (detach,) = peer.say(*map(transfer, range(200, 301)))
    assert len(deliveries(peer)) == 100
    assert detach.error.condition == "amqp:link:transfer-limit-exceeded"


def test_messages_on_their_way_count_against_new_credit(peer):
    reading(peer, 3)
    peer.say(flow(4, count=1))
    assert peer.links[1].credit == 2
    peer.say(flow(2**32 - 1, count=3))
    assert peer.links[1].credit == 2**32 - 1
    peer.say(flow(1, count=0))
    assert not peer.links[1].can_send


def test_drain_uses_up_the_credit_and_echo_is_answered(peer):
    reading(peer, 3)
    (echo,) = peer.say(flow(10, drain=True, echo=True))
    assert (echo.delivery_count, echo.link_credit) == (3, 7)
    peer.links[1].finish_drain()
    peer.links[1].finish_drain()
    (drained,) = peer.heard()
    assert (drained.delivery_count, drained.link_credit, drained.drain) == (10, 0, True)
    assert peer.say(flow(echo=True))[0].handle is None


def test_transfers_fit_the_peers_frames_and_its_window_which_counts_frames():
    peer, message = Peer().open(max_frame_size=512), bytes(range(250)) * 8
    peer.say(receiver(), flow(5, window=2, drain=True))
    peer.links[1].send(message, "token")
    peer.links[1].finish_drain()
    assert [one.more for one in peer.heard(512)] == [True, True]
    assert not peer.links[1].can_send
    assert [one.more for one in peer.say(flow(window=2, seen=1))] == [True]
    assert [one.more for one in peer.say(flow(window=9, seen=3))] == [True, False]
    assert b"".join(peer.payloads) == message


@pytest.mark.parametrize(
    ("said", "wanted"),
    [
        (disposition(amqp.Accepted(), 1), [(1, True)]),
        (disposition(amqp.Rejected(), 1, 2), [(1, True), (2, True)]),
        (disposition(amqp.Released()), [(0, False)]),
        (disposition(amqp.Modified()), [(0, False)]),
        (disposition(None), [(0, False)]),
        (disposition(None, settled=False), []),
        (disposition(amqp.Accepted(), 2**32 - 1, 0), [(0, True)]),
        (disposition(amqp.Accepted(), 2, 2**31), [(2, True)]),
        (disposition(amqp.Accepted(), 2, 1), []),
        (amqp.Disposition(role=amqp.SENDER, first=0, settled=True, state=amqp.Accepted()), []),
        *(
            (ending, [(0, False), (1, False), (2, False)])
            for ending in (amqp.Detach(handle=1), amqp.End(), amqp.Close(), OPEN)
        ),
    ],
)
def test_only_accepted_and_rejected_consume_a_message(peer, said, wanted):
    reading(peer)
    peer.say(said)
    assert outcomes(peer) == wanted


def test_a_receiver_that_settles_second_is_answered(peer):
    reading(peer, rcv_settle_mode=1)
    (answer,) = peer.say(disposition(amqp.Accepted(), settled=False))
    assert (answer.role, answer.first, answer.settled) == (amqp.SENDER, 0, True)
    assert outcomes(peer) == [(0, True)]


def test_a_receiver_may_ask_for_messages_that_are_settled_already(peer):
    assert [one.settled for one in reading(peer, 1, snd_settle_mode=amqp.SETTLED)] == [True]
    peer.say()
    assert outcomes(peer) == [(0, True)]


def test_a_message_too_large_for_its_reader_stays(peer):
    (detach,) = reading(peer, 1, max_message_size=3)
    assert detach.error.condition == "amqp:link:message-size-exceeded"
    peer.say()
    assert outcomes(peer) == [(0, False)]
