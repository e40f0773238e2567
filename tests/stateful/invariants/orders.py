"""What is ordered keeps the terms of its bids, and is what the provider was told."""

from collections import Counter, defaultdict
from datetime import datetime
from decimal import Decimal

from lxml import etree

from tests.stateful.invariants import AT_THE_END, EACH_INPUT, holds
from tests.stateful.invariants.usable import ordered_minutes
from tests.stateful.world import AGENT, MINUTE, PROVIDERS, QUARTER, day_of, floor, steps

_AUTOMATED = ("mfrr-eam", "mfrr-2025")


def _bid(game, activation, name, at):
    """A direct order runs on into the quarter after its bid's."""
    quarters = (floor(at, QUARTER) - n * QUARTER for n in (0, 1))
    keys = ((day_of(quarter), activation.provider, name, quarter) for quarter in quarters)
    return next(filter(None, map(game.state["mfrr_bid"].get, keys)), None)


def _growth(event):
    """Each activation with the bids and minutes for which this input ordered more."""
    for old, new in event.changed("mfrr_activation") if event.entry.name != "correct" else ():
        before = ordered_minutes(old)
        grown = {key for key, mw in ordered_minutes(new).items() if mw > before.get(key, 0)}
        if grown and not new.corrected:
            yield new, grown


def _ordered_of(game, provider):
    """By all the activations that the operator has not corrected."""
    corrected, ordered = game.touched_by("correct", "mfrr_activation"), Counter()
    for row in game.rows("mfrr_activation"):
        if row.provider == provider and row.id not in corrected:
            ordered.update(ordered_minutes(row))
    return ordered


@holds(EACH_INPUT)
def no_more_is_ordered_than_offered(game, event):
    for new, grown in _growth(event):
        ordered = _ordered_of(game, new.provider)
        for name, at in sorted(grown):
            bid = _bid(game, new, name, at)
            if not bid or ordered[name, at] > bid.mw:
                yield f"{ordered[name, at]} MW are ordered for {at} of {bid or name}"
            elif bid.unavailable and bid.unavailable != "link":
                yield f"bid {name} is ordered for {at}, though unavailable: {bid.unavailable}"


@holds(AT_THE_END)
def what_runs_keeps_its_bids_terms(game):
    """Also after a stop or a refusal has taken away what it ran beside."""
    corrected, rows = game.touched_by("correct", "mfrr_activation"), game.rows("mfrr_activation")
    doubtful = {(row.provider, row.group) for row in rows if row.id in corrected}
    ordered = {party: _ordered_of(game, party) for party in PROVIDERS.values()}
    groups = defaultdict(list)
    for bid in game.rows("mfrr_bid"):
        if bid.terms.complex and bid.mw and game.edition("mfrr", bid.day) in _AUTOMATED:
            groups[bid.terms.complex].append(bid)
    for row in (row for row in rows if (row.provider, row.group) not in doubtful):
        mw = ordered[row.provider]
        for name, at in ordered_minutes(row):
            bid = _bid(game, row, name, at)
            if mw[name, at] < (bid.mw if bid.minimum is None else bid.minimum):
                yield f"only {mw[name, at]} MW ran at {at} of {bid}"
            others = {b: mw[b.id, at] for b in groups[bid.terms.complex] if b != bid}
            if others and not _fits_its_group(bid, others):
                yield f"bid {name} ran at {at} against its {bid.terms.complex}"


def _fits_its_group(bid, others):
    kind, sign = bid.terms.complex[0], 1 if bid.direction == "up" else -1
    if kind == "exclusive":
        return not any(others.values())
    if kind == "inclusive":
        return all(others.values())
    return all(mw == b.mw for b, mw in others.items() if sign * b.price < sign * bid.price)


@holds(EACH_INPUT)
def a_replacement_keeps_the_bounds_of_what_it_replaces(game, event):
    if event.keys.get("do") != "respond":
        return
    changes = event.changed("mfrr_activation")
    declined = [old for old, _ in changes if old and old.legs]
    for new in (new for old, new in changes if not old and new.legs):
        like = [old for old in declined if old.request.direction == new.request.direction]
        if not any(old.end >= new.end for old in like):
            yield f"bid {new.legs[0].bid} runs until {new.end}, past all that was declined"


@holds(EACH_INPUT)
def an_order_goes_to_whoever_takes_it(game, event):
    """A provider that has left the register gets none, and can only have been stopped."""
    parties = {message.id: message.party for message in event.messages}
    for old, new in event.changed("mfrr_order"):
        if new and new.activations and not old:
            wanted = AGENT if new.provider == PROVIDERS["C"] else new.provider
            if parties.get(new.document) != wanted:
                yield f"order {new.id} went to {parties.get(new.document)}, not to {wanted}"


def _minutes_in(body):
    for series in etree.fromstring(body).iterfind("{*}TimeSeries"):
        for period in series.iterfind("{*}Period"):
            start, end = (datetime.fromisoformat(at.text) for at in period.find("{*}timeInterval"))
            mw = Decimal(period.findtext("{*}Point/{*}quantity"))
            for at in steps(start, end, MINUTE) if mw else ():
                yield (series.findtext("{*}mRID"), at), mw


@holds(AT_THE_END)
def what_runs_is_what_the_last_order_says(game):
    """Unless it was declined, or the operator has corrected the record."""
    bodies = {message.id: message.body for event in game.events for message in event.messages}
    corrected = game.touched_by("correct", "mfrr_activation")
    for order in game.rows("mfrr_order"):
        if (
            not order.activations
            or corrected & {*order.activations}
            or order.document not in bodies
        ):
            continue
        ran = Counter()
        for name in order.activations:
            row = game.state["mfrr_activation"][(name,)]
            own = tuple(leg for leg in row.legs if leg.order == order.id)
            ran.update(ordered_minutes(row._replace(legs=own)))
        told = Counter(dict(_minutes_in(bodies[order.document])))
        for key in sorted(ran.keys() | told.keys()):
            if ran[key] != told[key] and key[0] not in order.declined:
                yield f"order {order.id} says {told[key]} MW for {key}, and {ran[key]} MW ran"


@holds(AT_THE_END)
def energy_is_paid_no_worse_than_its_bid(game):
    """Unless the operator has suspended the zone's bids, or set the price."""
    suspended = {row.zone for row in game.rows("mfrr_measure") if "suspen" in row.kind}
    overruled = {(row.zone, day_of(row.start)) for row in game.rows("mfrr_set_price")}
    for row in game.rows("mfrr_delivery"):
        if (
            row.price is None
            or row.zone in suspended
            or (row.zone, day_of(row.period)) in overruled
        ):
            continue
        sign = 1 if row.direction == "up" else -1
        for leg in row.legs:
            if leg.price is not None and sign * row.price < sign * leg.price:
                yield f"{leg} is paid {row.price}: {row.basis}"


@holds(AT_THE_END)
def a_bid_runs_no_longer_than_it_can_and_then_rests(game):
    corrected = game.touched_by("correct", "mfrr_activation")
    chains, doubtful = {}, set()
    for row in game.rows("mfrr_activation"):
        if row.id in corrected:
            doubtful.add((row.provider, row.chain))
        for name, at in ordered_minutes(row):
            chains.setdefault((row.provider, row.chain), {})[at] = _bid(game, row, name, at)
    for chain, bids in chains.items():
        began = last = None
        for at in sorted(bids) if chain not in doubtful else ():
            terms = bids[at].terms
            if last is None or at > last + MINUTE:
                if last and terms.resting_time and at < last + MINUTE + terms.resting_time:
                    yield f"{chain} ran in the minute from {last}, and again from {at}: {terms}"
                began = at
            if terms.maximum_duration and at >= began + terms.maximum_duration:
                yield f"{chain} ran from {began} and still at {at}: {terms}"
            last = at
