"""The five operations and their types. Requests are read by this table, and the WSDL is made of it.

A field is `name` for text or `name:type`. A closing `?` lets it be left out, `!` lets it be nil,
and `+` lets it repeat.
"""

from typing import NamedTuple


class Service(NamedTuple):
    path: str
    namespace: str
    name: str


SERVICES = (
    Service("/ws/madesInWSInterface", "http://mades.entsoe.eu/", "MadesEndpoint"),
    Service("/ECP_MODULE/services/ECPEndpointService", "http://ecp.entso-e.eu/", "ECPEndpoint"),
)


class Field(NamedTuple):
    name: str
    type: str
    is_optional: bool
    is_nillable: bool
    repeats: bool


def _fields(text: str) -> list[Field]:
    found = []
    for word in text.split():
        name, _, kind = word.rstrip("?!+").partition(":")
        found.append(Field(name, kind or "string", "?" in word, "!" in word, "+" in word))
    return found


class Operation(NamedTuple):
    request: list[Field]
    response: list[Field]
    subject: str
    """The field of the request that a fault repeats."""

    @property
    def error(self) -> list[Field]:
        return _fields(f"errorCode errorID errorMessage {self.subject}?! errorDetails?")


def _operation(request: str, response: str, subject: str) -> Operation:
    return Operation(_fields(request), _fields(response), subject)


OPERATIONS = {
    "SendMessage": _operation("message:SentMessage conversationID?!", "messageID", "receiverCode"),
    "ReceiveMessage": _operation(
        "businessType downloadMessage:boolean",
        "receivedMessage:ReceivedMessage?! remainingMessagesCount:long",
        "businessType",
    ),
    "ConfirmReceiveMessage": _operation("messageID", "messageID", "messageID"),
    "CheckMessageStatus": _operation("messageID", "messageStatus:MessageStatus", "messageID"),
    "ConnectivityTest": _operation("receiverCode businessType?", "messageID", "receiverCode"),
}

_ROUTE = "receiverCode senderCode businessType"
_SENDERS_OWN = "senderApplication?! baMessageID?!"
TYPES = {
    "SentMessage": _fields(f"receiverCode businessType content:base64Binary {_SENDERS_OWN}"),
    "ReceivedMessage": _fields(f"messageID {_ROUTE} content:base64Binary {_SENDERS_OWN}"),
    "MessageStatus": _fields(
        f"messageID state:MessageState {_ROUTE} {_SENDERS_OWN} sendTimestamp:dateTime"
        " receiveTimestamp:dateTime?! trace:MessageTrace!"
    ),
    "MessageTrace": _fields("trace:MessageTraceItem+"),
    "MessageTraceItem": _fields(
        "timestamp:dateTime state:MessageTraceState component componentDescription details!"
    ),
}
_LAST_STATES = ("DELIVERED", "RECEIVED", "FAILED")
STATES = {
    "MessageState": ("VERIFYING", "ACCEPTED", "DELIVERING", *_LAST_STATES),
    "MessageTraceState": ("VERIFYING", "ACCEPTED", "TRANSPORTED", *_LAST_STATES),
}
