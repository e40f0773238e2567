"""Bid documents in bulk. A series is one quarter, with a UUID, as in Statnett's examples."""

import re
import time
import uuid
from datetime import timedelta
from functools import cache

from tests.support.site import bids

QUARTER = timedelta(minutes=15)


@cache
def _template(party, first, created):
    text = bids(party, "BID", first, created=created).decode()
    return re.split(r"(  <Bid_TimeSeries>.*</Bid_TimeSeries>\n)", text, flags=re.S)


@cache
def _minute(instant):
    return f"{instant:%Y-%m-%dT%H:%M}Z"


def mfrr_document(dice, party, first, created, offers):
    """`offers` are (group number, zone's EIC, quarter number, is up). Day-ahead is 50."""

    def new_id():
        return str(uuid.UUID(int=dice.getrandbits(128), version=4))

    head, one, tail = _template(party, first, created)
    start, end = _minute(first), _minute(first + QUARTER)
    series = []
    for group, area, quarter, is_up in offers:
        price = 50 + dice.randint(1, 400) / (2 if is_up else -2)
        text = (
            one.replace("BID-0", new_id())
            .replace(f"G{party}-0", f"G{party}-{group}")
            .replace("10YNO-2--------T", area)
        )
        text = text.replace(f"<end>{end}", f"<end>{_minute(first + (quarter + 1) * QUARTER)}")
        text = text.replace(f"<start>{start}", f"<start>{_minute(first + quarter * QUARTER)}")
        text = text.replace(">20<", f">{dice.randint(10, 60)}<").replace(
            ">60.00<", f">{price:.2f}<"
        )
        series.append(text if is_up else text.replace("direction>A01", "direction>A02"))
    last = first + (max(offer[2] for offer in offers) + 1) * QUARTER
    head = re.sub(
        r"<mRID>[^<]+", f"<mRID>{new_id()}", head.replace(f"<end>{end}", f"<end>{_minute(last)}")
    )
    return (head + "".join(series) + tail).encode()


def simple_document(dice, party, first, created, count):
    offers = [(0, "10YNO-2--------T", n % 96, True) for n in range(count)]
    return mfrr_document(dice, party, first, created, offers)


def timed(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began
