"""Prints a bid document built by nexa-mfrr-nordic-eam: PARTY GROUP QUARTER [ZONE]."""

import sys

from nexa_mfrr_eam import TSO, Bid, BiddingZone, BidDocument, MarketProductType

party, group, quarter, *zone = sys.argv[1:]
document = BidDocument(tso=TSO.STATNETT).sender(party_id=party, coding_scheme="A10")
for mw, price in ((50, 85.5), (30, 120)):
    bid = Bid.up(volume_mw=mw, price_eur=price).divisible(min_volume_mw=10).for_mtu(quarter)
    bid = bid.resource(group, coding_scheme="NNO").product_type(
        MarketProductType.SCHEDULED_AND_DIRECT
    )
    document.add_bid((bid.bidding_zone(BiddingZone[zone[0]]) if zone else bid).build())
sys.stdout.buffer.write(document.build().to_xml())
