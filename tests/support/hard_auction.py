"""An FCR day that no solver finishes: indivisible bids at one price, whose even sizes never meet
the odd need."""

import random
from datetime import timedelta
from decimal import Decimal

from gateway.simulation.drafts import BidDraft, Envelope, bid_document, id_from
from tests.support.desk import utc
from tests.support.tools import xml_of

GROUPS = 24
CLOSES = utc("2024-01-16T17:00")
NEED = {"auction": "D-1", "day": "2024-01-17", "product": "fcr-n", "mw": "350.001"}


def hard_bids(party):
    """576 valid bids, for a provider with `GROUPS` groups."""
    dice = random.Random(1)
    drafts = [
        BidDraft.model_validate(
            {
                "id": f"{hour}-{group}",
                "group": f"G{party}-{group}",
                "zone": "NO2",
                "start": utc("2024-01-16T23:00") + timedelta(hours=hour),
                "product": "fcr-n",
                "mw": Decimal(2 * dice.randint(1000, 30_000)) / 1000,
                "price": 10,
                "divisible": False,
            }
        )
        for hour in range(24)
        for group in range(GROUPS)
    ]
    envelope = Envelope(party, party, CLOSES - timedelta(hours=6), id_from(party, "hard"))
    return xml_of(bid_document(envelope, "fcr", drafts))
