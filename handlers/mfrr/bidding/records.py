"""What the rules for bid documents store, beside the bids."""

from datetime import datetime
from typing import NamedTuple

from handlers.core.state import Table


class DocumentCount(NamedTuple):
    """A provider's count of accepted bid documents, in the last quarter that it sent any."""

    provider: str
    quarter: datetime
    accepted: int


DOCUMENT_COUNTS = Table("mfrr_document_count", DocumentCount, "provider")
