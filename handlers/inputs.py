"""What can happen: a document, an operator's action, a timer falling due, or a start."""

from datetime import datetime
from hashlib import sha256
from typing import NamedTuple

from handlers.core.fields import Action
from handlers.core.turn import Timer
from schemas import wire
from schemas.parsing import MAX_BYTES
from schemas.versions import OURS, Validators


class Arrival(NamedTuple):
    """A message from a party's outbox, read but not yet judged."""

    at: datetime
    party: str
    body: bytes
    digest: str
    reading: wire.Reading
    is_retry: bool = False
    """It was set aside, and is to be judged anew instead of answered as a repeat."""


class Command(NamedTuple):
    at: datetime
    action: Action
    by: str


class Due(NamedTuple):
    at: datetime
    """Later than the timer's own time if the gateway was down."""
    timer: Timer


class Start(NamedTuple):
    at: datetime
    configuration: bytes
    """The tables that bear on decisions, for the journal."""


Input = Arrival | Command | Due | Start


def arrival(
    at: datetime,
    party: str,
    body: bytes,
    validators: Validators = OURS,
    reading: wire.Reading | None = None,
) -> Arrival:
    """Of a message past the size limit, enough is kept for a replay to reject it alike."""
    body = body[: MAX_BYTES + 1]
    digest = sha256(body).hexdigest()[:32]
    return Arrival(at, party, body, digest, reading or wire.read(body, validators))
