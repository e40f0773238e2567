"""The FCR auctions, and what follows them."""

from tests.stateful.moves import move
from tests.stateful.moves.bids import send
from tests.stateful.moves.operator_actions import hand_over, on_a_bid
from tests.stateful.world import (
    DAY,
    FCR_PRODUCTS,
    GROUPS,
    HOUR,
    MINUTE,
    day_of,
    oslo,
    steps,
    zone_of,
)


def _round(p):
    return "D-2" if day_of(p.now) <= p.spell.day - 2 * DAY else "D-1"


def by_hour(p, mw):
    """A need for each hour of the day, which is 0 outside the spell."""
    hours = steps(oslo(p.spell.day), oslo(p.spell.day + DAY), HOUR)
    return [mw if hour in p.spell.hours else 0 for hour in hours]


def auction(p):
    products = ["fcr-n", *p.sample(FCR_PRODUCTS[1:], p.randint(0, 1))]
    for product in products:
        need = {"mw": by_hour(p, p.choice([8, 20, 35]))}
        need["zone_minimum"] = p.maybe(0.25, {p.zone(): by_hour(p, 4)})
        p.do("fcr-need", auction=_round(p), day=p.spell.day, product=product, **need)
    for group in p.sample(list(GROUPS), 4):
        _bid(p, group, products)
    if p.maybe(0.2):
        p.later(oslo(day_of(p.now), 17, 20), _miss_the_closure)


def _miss_the_closure(p):
    p.do("outage", until=p.now + 45 * MINUTE)
    # No timer has fired yet at the instant of the return.
    p.do("fcr-clear", auction=_round(p), day=p.spell.day)


def _bid(p, group, products):
    bids = []
    for product in products:
        is_divisible = p.random() < 0.7
        mw = p.choice([3, 6, 10, 15] + [2.5] * (p.edition("fcr") == "fcr-nmms"))
        bid = {"id": p.maybe(0.1, f"shared-{product}") or p.name(group), "product": product}
        bid |= {"start": p.spell.start, "end": p.spell.end, "mw": mw, "divisible": is_divisible}
        bid |= {"price": p.choice([4, 5, 5, 7.25, 12]), "minimum": p.maybe(0.2 * is_divisible, 2)}
        bids.append(bid)
    send(p, "fcr", group, bids)


@move("fcr open")
def fcr_unavailable(p):
    bid = p.row("fcr_bid", lambda bid: bid.stands)
    on_a_bid(p, "fcr-unavailable", bid, mw_left=p.maybe(0.5, 2))


@move("fcr open")
def fcr_reject(p):
    on_a_bid(p, "fcr-reject", p.row("fcr_bid", lambda bid: bid.stands))


@move("fcr open", weight=0.5)
def fcr_require_prequalification(p):
    p.do("fcr-require-prequalification", products=p.sample(FCR_PRODUCTS, p.randint(0, 3)))


@move("fcr open", "fcr closed", weight=0.5)
def fcr_bottleneck(p):
    p.do("fcr-bottleneck", group=p.group(), **p.period(), reason="line out")


@move("fcr closed", "eve")
def fcr_special(p):
    bid = p.row("fcr_bid", lambda bid: bid.awarded < bid.mw)
    on_a_bid(p, "fcr-special", bid, mw=p.maybe(0.3, 2))


@move("fcr closed")
def fcr_invite(p):
    group = p.group()
    hours = {"start": p.spell.start, "end": p.spell.end}
    if p.do("fcr-invite", product="fcr-n", zone=zone_of(group), **hours):
        _bid(p, group, ["fcr-n"])
        on_a_bid(p, "fcr-special", p.row("fcr_bid", lambda bid: bid.auction == "invited"))


@move("fcr closed", weight=2)
def fcr_objection(p):
    if not (bid := p.row("fcr_bid", lambda bid: bid.auction == _round(p))):
        return
    about = {"auction": bid.auction, "day": p.spell.day, "reason": "wrongly passed over"}
    p.do("fcr-objection", provider=bid.provider, **about)
    about |= p.period() if p.maybe(0.5) else {}
    if p.maybe(0.7):
        mw = p.choice([0, 2, float(bid.mw)])
        p.do("fcr-amend", **about, bid=bid.id, provider=bid.provider, mw=mw)
    if p.maybe(0.5):
        price = p.choice([6, 12, 20])
        p.do("fcr-amend-price", **about, product=bid.product, zones=[bid.zone], price=price)


@move("fcr closed", "eve")
def fcr_move(p):
    hand_over(p, "fcr-move", "fcr")


@move("fcr closed", "eve")
def fcr_transfer(p):
    hand_over(p, "fcr-transfer", "fcr")


@move("hindsight")
def fcr_correct_plan(p):
    if duty := p.row("fcr_duty", lambda duty: duty.group):
        whose = {"provider": duty.holder, "group": duty.group, "product": duty.product}
        p.do("fcr-correct-plan", **whose, **p.period(), mw=p.choice([0, 4, 20]), reason="metered")


@move("hindsight")
def fcr_exempt(p):
    if duty := p.row("fcr_duty"):
        cause = p.choice(["system-critical", "ramping", "period-shift"])
        whose = {"provider": duty.holder, "group": p.maybe(0.6, duty.group or None)}
        event_at = p.spell.start - p.choice([1, 3]) * HOUR
        p.do("fcr-exempt", **whose, **p.period(), cause=cause, event_at=event_at)
