"""Carries out the five MADES operations on a party's session."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from datetime import datetime
from typing import Any

from gateway.channels.channel import APPLICATION
from gateway.channels.endpoint.envelopes import sent_at
from gateway.channels.endpoint.mades.mtom import invalid
from gateway.channels.endpoint.mades.soap import Fields
from gateway.channels.endpoint.party_session import PartySession
from gateway.store.records import Posting
from schemas.values import second_text

Given = Mapping[str, Any]
_PROTOCOL = "mades"
_ON_ITS_WAY = ("ACCEPTED", "TRANSPORTED", "DELIVERED")
_LAST_STATE = {"waiting": (), "confirmed": ("RECEIVED",), "expired": ("FAILED",)}


async def _send(party_session: PartySession, given: Given) -> Fields:
    names = ("receiverCode", "businessType", "senderApplication", "baMessageID")
    posting = party_session.posting(_PROTOCOL, *(given[name] for name in names))
    posting = posting._replace(conversation=given["conversationID"])
    return [("messageID", await party_session.post_once(posting, given["content"]))]


async def _receive(party_session: PartySession, given: Given) -> Fields:
    wanted, downloads = given["businessType"], given["downloadMessage"]
    message, more = await party_session.oldest(None if wanted == "*" else wanted)
    if message is None:
        return [("remainingMessagesCount", "0")]
    received = [
        ("messageID", message.id),
        ("receiverCode", party_session.party),
        ("senderCode", party_session.sender_code),
        ("businessType", message.message_type),
        ("content", message.body if downloads else b""),
        ("senderApplication", APPLICATION),
        ("baMessageID", message.id),
    ]
    left = more if downloads else more + 1
    return [("receivedMessage", received), ("remainingMessagesCount", str(left))]


def _message_id(given: Given) -> str:
    if not given["messageID"]:
        raise invalid("messageID is empty")
    return str(given["messageID"])


async def _confirm(party_session: PartySession, given: Given) -> Fields:
    await party_session.confirm_for_good(_message_id(given), _PROTOCOL)
    return [("messageID", given["messageID"])]


async def _test(party_session: PartySession, given: Given) -> Fields:
    posting = party_session.posting(_PROTOCOL, given["receiverCode"], given["businessType"])
    party_session.probe(posting)
    return [("messageID", posting.id)]


async def _check(party_session: PartySession, given: Given) -> Fields:
    """Reports a message's status. What the party sent is RECEIVED, whatever its verdict."""
    found = await party_session.status(_message_id(given))
    if isinstance(found, Posting):
        return _status(
            party_session, found, party_session.party, (*_ON_ITS_WAY, "RECEIVED"), found.at
        )
    message = found.message
    at = sent_at(message) or party_session.mailbox.now()
    envelope = (party_session.party, message.message_type, APPLICATION, message.id)
    posting = Posting(message.id, party_session.party, at, _PROTOCOL, *envelope)
    states = (*_ON_ITS_WAY, *_LAST_STATE[found.fate])
    return _status(party_session, posting, party_session.sender_code, states, None)


def _status(
    party_session: PartySession,
    posting: Posting,
    sender: str,
    states: Sequence[str],
    received: datetime | None,
) -> Fields:
    at = second_text(posting.at)
    component = [("component", party_session.sender_code), ("componentDescription", APPLICATION)]
    trace = [
        ("trace", [("timestamp", at), ("state", state), *component, ("details", "")])
        for state in states
    ]
    status = [
        ("messageID", posting.id),
        ("state", states[-1]),
        ("receiverCode", posting.receiver),
        ("senderCode", sender),
        ("businessType", posting.message_type),
        ("senderApplication", posting.application),
        ("baMessageID", posting.business_id),
        ("sendTimestamp", at),
        ("receiveTimestamp", received and second_text(received)),
        ("trace", trace),
    ]
    return [("messageStatus", status)]


PERFORM: dict[str, Callable[[PartySession, Given], Awaitable[Fields]]] = {
    "SendMessage": _send,
    "ReceiveMessage": _receive,
    "ConfirmReceiveMessage": _confirm,
    "CheckMessageStatus": _check,
    "ConnectivityTest": _test,
}
