"""What the auctions for reserves award keeps the terms of the bids and of the register."""

from collections import Counter

from tests.stateful.invariants import EACH_INPUT, holds
from tests.stateful.invariants.sums import differences, summed


@holds(EACH_INPUT)
def bids_obligations_and_duties_agree(game, event):
    for market in ("fcr", "frr"):
        if not any(event.changed(f"{market}_{table}") for table in ("obligation", "duty")):
            continue
        obligations, bids = game.rows(f"{market}_obligation"), game.rows(f"{market}_bid")
        yield from differences(
            "the duties",
            summed(
                ((d.start, d.provider, d.obligation), d.mw) for d in game.rows(f"{market}_duty")
            ),
            summed(((o.start, o.provider, o.id), o.mw) for o in obligations),
        )
        yield from differences(
            "the obligations",
            summed(((o.start, o.provider, o.bid), o.mw) for o in obligations),
            summed(((b.start, b.provider, b.id), b.awarded) for b in bids),
        )


@holds(EACH_INPUT)
def an_award_keeps_the_bids_terms(game, event):
    for table in ("fcr_bid", "frr_bid", "capacity_bid"):
        for old, new in event.changed(table):
            if new and new.awarded and (not old or old.awarded != new.awarded):
                least = new.mw if new.minimum is None else new.minimum
                if not least <= new.awarded <= new.mw:
                    yield f"{event.entry.name} awarded {new.awarded} MW of {new}"
    blocks, groups = {}, Counter()
    for bid in game.rows("frr_bid") if event.changed("frr_bid") else ():
        if bid.terms.is_block:
            blocks.setdefault((bid.provider, bid.id, bid.auction), set()).add(bid.awarded)
        if bid.terms.exclusive and bid.awarded:
            groups[bid.provider, bid.terms.exclusive, bid.market, bid.start] += 1
    yield from (f"block {key} got {mw} MW" for key, mw in blocks.items() if len(mw) > 1)
    yield from (f"{n} bids of the exclusive group {key} won" for key, n in groups.items() if n > 1)


def _gained(event, table):
    return [new for old, new in event.changed(table) if new and new.mw > (old.mw if old else 0)]


@holds(EACH_INPUT)
def no_duty_is_for_an_hour_that_has_begun(game, event):
    for duty in _gained(event, "fcr_duty") + _gained(event, "frr_duty"):
        if duty.start < event.entry.at:
            yield f"{event.entry.name} at {event.entry.at} gave {duty}"


@holds(EACH_INPUT)
def no_group_gets_more_than_it_is_prequalified_for(game, event):
    objects = {g["id"]: g["object"][0] for p in game.tables["provider"] for g in p["group"]}
    for table in ("fcr_duty", "frr_duty"):
        for duty in _gained(event, table):
            item = objects.get(duty.group)
            if item is None or item.get("basic_delivery"):
                continue
            place = (duty.start, duty.group, duty.product)
            held = sum(d.mw for d in game.rows(table) if (d.start, d.group, d.product) == place)
            product = duty.product if table == "fcr_duty" else duty.product.partition("-")[0]
            if held > item["prequalified"].get(product, 0):
                yield f"{event.entry.name} left {place} with {held} MW, for {item['prequalified']}"


@holds(EACH_INPUT)
def an_award_is_paid_its_zones_price_and_no_less_than_its_bid(game, event):
    """A block is paid no less over all its hours. A special purchase is paid as bid."""
    for market in ("fcr", "frr"):
        if not event.changed(f"{market}_obligation"):
            continue
        prices = {(p.start, p.auction, p.product, p.zone): p.price for p in game.rows("price")}
        bids = {(b.start, b.provider, b.id): b for b in game.rows(f"{market}_bid") if b.awarded}
        gain = Counter()
        for row in game.rows(f"{market}_obligation"):
            bid = bids[row.start, row.provider, row.bid]
            if row.bid.startswith("shared"):
                continue  # It may have won in several auctions, at several prices.
            is_block = market == "frr" and bid.terms.is_block
            gain[row.provider, row.bid, is_block or row.start] += row.mw * (row.price - bid.price)
            published = prices.get((row.start, row.source, row.product, row.zone), row.price)
            if market == "fcr":  # After an objection, a bid dearer than the price may be awarded.
                published = max(published, bid.price)
            if row.price != (bid.price if row.source == "special" else published):
                yield f"{row} was bid at {bid.price}, and the price is {published}"
        if not any(one.entry.name == "fcr-amend-price" for one in game.events) or market == "frr":
            yield from (
                f"{key} earns {-eur} less than its bid" for key, eur in gain.items() if eur < 0
            )
