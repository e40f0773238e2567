"""Prints one of each kind of bid, built by nexa-mfrr-nordic-eam: PARTY GROUP QUARTER NEXT."""

import sys

from nexa_mfrr_eam import (
    TSO,
    Bid,
    BiddingZone,
    BidDocument,
    ConditionalStatus,
    Direction,
    ExclusiveGroup,
    InclusiveGroup,
    MarketProductType,
    MultipartGroup,
    TechnicalLink,
)

party, group, quarter, following = sys.argv[1:]
ZONE, PRODUCT = BiddingZone.NO2, MarketProductType.SCHEDULED_AND_DIRECT


def simple(mw, price, start):
    bid = Bid.up(volume_mw=mw, price_eur=price).indivisible().for_mtu(start).bidding_zone(ZONE)
    return bid.resource(group, coding_scheme="NNO").product_type(PRODUCT)


def complex_bid(kind, *parts):
    bids = kind(ZONE).for_mtu(quarter).direction(Direction.UP).product_type(PRODUCT)
    for mw, price in parts:
        bids.resource(group, "NNO").add_component(mw, price, divisible=False)
    return bids.build()


link = TechnicalLink(ZONE).resource(group, "NNO").max_duration(30)
for start in (quarter, following):
    link.add_mtu(start, Direction.UP, 10, 90, min_volume_mw=5)
smallest = simple(1, 51, quarter).faster_activation(5).build()
conditional = simple(20, 52, following).conditionally_available()
conditional.link_to(smallest, ConditionalStatus.NOT_AVAILABLE_IF_ACTIVATED)
document = BidDocument(tso=TSO.STATNETT).sender(party_id=party, coding_scheme="A10")
document.add_bids(
    [
        smallest,
        conditional.build(),
        *link.build(),
        *complex_bid(ExclusiveGroup, (50, 60), (30, 59)),
        *complex_bid(MultipartGroup, (10, 55), (20, 80)),
        *complex_bid(InclusiveGroup, (5, 58), (5, 58)),
    ]
)
sys.stdout.buffer.write(document.build().to_xml())
