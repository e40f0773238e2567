"""What the endpoint keeps of each message that it takes, stored together with its journal entry."""

from datetime import datetime
from typing import NamedTuple

from handlers.core.state import Table


class Posting(NamedTuple):
    """The envelope that a document came in."""

    id: str
    """The `messageID` that its sender was given."""
    party: str
    at: datetime
    protocol: str
    receiver: str
    message_type: str
    application: str | None
    business_id: str | None
    conversation: str | None = None
    entry: int = 0


POSTINGS = Table("posting", Posting, "id", "entry", "business_id", "party conversation")
