"""The endpoint's two parsers as functions of any bytes, with what must hold, and sound seeds."""

import re
from base64 import b64encode
from contextlib import suppress

from lxml import etree

from gateway.channels import amqp10
from gateway.channels.endpoint.amqp import composites as amqp
from gateway.channels.endpoint.amqp import frames
from gateway.channels.endpoint.amqp.codec import Described, Symbol, ULong, encode
from gateway.channels.endpoint.amqp.connection import Closed, Login
from gateway.channels.endpoint.amqp.errors import PeerError
from gateway.channels.endpoint.amqp.links import Attaching, Delivery, Outcome, Outgoing
from gateway.channels.endpoint.amqp.sections import AmqpMessage, read_message, write_message
from gateway.channels.endpoint.envelopes import RefusalError
from gateway.channels.endpoint.mades import mtom
from gateway.channels.endpoint.mades.call import Call
from gateway.channels.endpoint.mades.contract import SERVICES
from gateway.channels.endpoint.mades.soap import SOAP_11, SOAP_12
from gateway.channels.endpoint.queues import messages
from tests.support import amqp_peer as peer


def amqp_connection(data):
    """Nothing raises, all that is written can be read, and each message sent has one outcome."""
    client, readers, sent, told = peer.Peer(), [], [], []
    machine = client.machine

    def run():
        for event in machine.events():
            told.append(event)
            if isinstance(event, Login):
                machine.admit()
            elif isinstance(event, Attaching):
                event.link.accept()
                readers.extend([event.link] if isinstance(event.link, Outgoing) else [])
            elif isinstance(event, Delivery):
                amqp_message(event.payload)
                event.link.settle(event.id)
        for link in readers:
            if link.can_send:
                sent.append(len(sent))
                link.send(bytes(600), sent[-1])
            link.finish_drain()
        client.heard()

    for start in range(0, len(data), 37):
        machine.receive(data[start : start + 37])
        run()
    machine.lose()
    run()
    assert sorted(event.token for event in told if isinstance(event, Outcome)) == sent
    assert [type(event) for event in told].index(Closed) == len(told) - 1
    return told


def amqp_message(data):
    """It is refused by name, or what is repeated of it comes back the same."""
    for decoder in (amqp10.decode_body, amqp10.decode_properties):
        with suppress(PeerError):
            decoder(data)
    with suppress(PeerError, RefusalError):
        amqp_message = read_message(data)
        messages.reply_of(amqp_message)
        repeated = AmqpMessage(amqp_message.content, {}, messages.correlation_of(amqp_message))
        assert encode(read_message(write_message(repeated))[2]) == encode(repeated.correlation_id)
        return amqp_message
    return None


def soap(data):
    """The first line is the Content-Type. No DTD is taken, and the answer is well-formed."""
    header, _, body = data.partition(b"\n")
    try:
        call = Call(mtom.media_type(header.decode("latin-1")), SERVICES[0])
    except RefusalError:
        return None
    try:
        call.read(body)
        answer, fields = call.answer(list(call.fields.items())[:1]), call.fields
        assert not re.match(rb"(<\?xml[^>]*>)?\s*<!DOCTYPE", body)
    except RefusalError as refusal:
        answer, fields = call.fault(refusal), None
    kind = mtom.media_type(answer.content_type)
    is_mtom = kind.name == mtom.MULTIPART
    etree.fromstring(mtom.unpack(answer.body, kind).root if is_mtom else answer.body)
    return fields


_MESSAGE = write_message(
    AmqpMessage(b"<bid/>", {"baMessageID": "b", "n": [1, {"a": None}]}, ULong(7))
)
_CONVERSATION = peer.as_bytes(
    frames.AMQP_HEADER,
    amqp.Open(container_id="seed", max_frame_size=512, idle_time_out=1000),
    peer.begin(window=3),
    peer.sender(),
    peer.receiver(),
    peer.flow(5, window=3, echo=True),
    peer.transfer(0, _MESSAGE[:20], more=True),
    frames.HEARTBEAT,
    peer.transfer(None, _MESSAGE[20:]),
    peer.disposition(amqp.Accepted()),
    peer.flow(5, drain=True),
    peer.disposition(amqp.Modified(), 1, 2, settled=False),
    peer.receiver(2, source=amqp.Source(address="q", filter={Symbol("a"): Described(1, "b")})),
    amqp.Detach(handle=1, error=amqp.Error(condition="a")),
    amqp.End(),
    amqp.Close(),
)
_LOGIN = frames.SASL_HEADER + peer.sasl(
    amqp.SaslInit(mechanism="PLAIN", initial_response=b"\0a\0b")
)


def _envelope(version, request, inside):
    request = f'<m:{request} xmlns:m="{SERVICES[0].namespace}">{inside}</m:{request}>'
    body = f"<s:Header><h/></s:Header><s:Body>{request}</s:Body>"
    return f'<?xml version="1.0"?><s:Envelope xmlns:s="{version.namespace}">{body}</s:Envelope>'


def _send(content):
    fields = f"<receiverCode>r</receiverCode><businessType>t</businessType>{content}"
    return _envelope(SOAP_12, "SendMessageRequest", f"<message>{fields}</message>")


_INCLUDE = f'<content><Include xmlns="{mtom.XOP}" href="cid:{mtom.CONTENT_ID}"/></content>'
_KIND, _PACKAGE = mtom.pack(_send(_INCLUDE).encode(), SOAP_12.media_type, b"<bid/>")
_RECEIVE = "<businessType>*</businessType><downloadMessage>true</downloadMessage>"
_SOAP_SEEDS = [
    f"{SOAP_12.media_type}\n{_send(f'<content>{b64encode(bytes(9)).decode()}</content>')}".encode(),
    f"text/xml; charset=utf-8\n{_envelope(SOAP_11, 'ReceiveMessageRequest', _RECEIVE)}".encode(),
    re.sub(rb"uuid:\w+", b"part", f"{_KIND}\n".encode() + _PACKAGE),
]

TARGETS = {
    "amqp": (amqp_connection, [_CONVERSATION, _LOGIN + _CONVERSATION]),
    "message": (amqp_message, [_MESSAGE]),
    "soap": (soap, _SOAP_SEEDS),
}
