"""The daily aFRR and mFRR capacity auctions of capacity-2025."""

from tests.stateful.moves import move
from tests.stateful.moves.bids import send
from tests.stateful.moves.fcr import by_hour
from tests.stateful.moves.operator_actions import hand_over, on_a_bid
from tests.stateful.world import GROUPS, HOUR, MINUTE, PROVIDERS, QUARTER, oslo, owner, zone_of

_BID_STEP = {"afrr": "afrr", "mfrr": "mfrr-capacity"}


def _today(p):
    return p.edition("capacity") == "capacity-2025"


def _auction(p):
    return {"market": p.choice(["afrr", "mfrr"]), "day": p.spell.day}


def auctions(p):
    for market in _BID_STEP:
        for direction in ("up", "down")[: p.randint(1, 2)]:
            need = {"mw": {"NO2": by_hour(p, p.choice([15, 40])), "NO1": by_hour(p, 10)}}
            need["minimum"] = p.maybe(0.2, {"NO1": by_hour(p, 5)})
            need["maximum"] = p.maybe(0.2, {"NO2": by_hour(p, 30)})
            p.do("frr-need", market=market, day=p.spell.day, direction=direction, **need)
    for letter in PROVIDERS:
        groups = [group for group in GROUPS if group[0] == letter]
        across = p.name(letter)
        for market in _BID_STEP:
            bids = [bid for g in p.sample(groups, 2) for bid in _bids(p, market, g)]
            if p.maybe(0.5):
                bids.append(_plain(p, groups[0]) | {"direction": "up", "exclusive": across})
            send(p, _BID_STEP[market], groups[0], bids)


def _plain(p, group):
    bid = {"id": p.name(group), "group": group, "zone": zone_of(group)}
    bid |= {"start": p.spell.start, "end": p.spell.end, "direction": p.direction()}
    is_divisible = p.random() < 0.75
    bid |= {"divisible": is_divisible, "minimum": p.maybe(0.3 * is_divisible, 4)}
    return bid | {"mw": p.choice([5, 10, 20]), "price": p.choice([2, 4, 6.5, 9])}


def _bids(p, market, group):
    kind, bid = p.choice(["plain", "plain", "block", "exclusive", "link"]), _plain(p, group)
    if kind == "exclusive":
        bid["exclusive"] = p.name(group)
    elif kind == "link" and market == "mfrr":
        bid |= {"link": p.name(group), "duration": "PT1H", "rest": "PT1H"}
    else:
        return [bid | {"block": kind == "block"}]
    return [bid, bid | {"id": p.name(group), "mw": 8, "price": 5}]


@move("capacity open", when=_today)
def border_capacity(p):
    source, sink = p.sample(["NO1", "NO2"], 2)
    keys = {"mw": p.choice([0, 50, 200]), "cost": p.maybe(0.5, 1)}
    p.do("border-capacity", day=p.spell.day, from_zone=source, to_zone=sink, **keys)


@move("capacity open", "capacity closed", weight=0.5, when=_today)
def frr_gate(p):
    closes = max(p.now, oslo(p.spell.day - 24 * HOUR, 7, 30)).replace(second=0) + 30 * MINUTE
    p.do("frr-gate", day=p.spell.day, market=p.maybe(0.5, "mfrr"), closes=closes)


def _on_a_bid(p, do, wanted, **keys):
    if bid := p.row("frr_bid", wanted):
        on_a_bid(p, do, bid, market=bid.market, **keys)


@move("capacity open", when=_today)
def frr_unavailable(p):
    _on_a_bid(p, "frr-unavailable", lambda bid: bid.stands, mw_left=p.maybe(0.5, 4))


@move("capacity open", when=_today)
def frr_reject(p):
    _on_a_bid(p, "frr-reject", lambda bid: bid.stands)


@move("capacity closed", "eve", when=_today)
def frr_special(p):
    _on_a_bid(p, "frr-special", lambda bid: bid.awarded < bid.mw, mw=p.maybe(0.3, 5))


@move("capacity closed", when=_today)
def frr_invite(p):
    group, market = p.group(), p.choice(["afrr", "mfrr"])
    bid = _plain(p, group)
    place = {key: bid[key] for key in ("direction", "zone", "start", "end")}
    if p.do("frr-invite", market=market, **place):
        send(p, _BID_STEP[market], group, [bid])
        _on_a_bid(p, "frr-special", lambda bid: bid.auction == "invited")


@move("capacity closed", weight=0.5, when=_today)
def frr_republish(p):
    p.do("frr-republish", **_auction(p))


@move("capacity closed", "eve", weight=0.4, when=_today)
def frr_withdraw(p):
    auction = _auction(p)
    if p.do("frr-withdraw", **auction, reason="a wrong need") and p.maybe(0.9):
        p.later(p.now + p.randint(1, 40) * MINUTE, lambda p: p.do("frr-clear", **auction))


@move("capacity closed", "hindsight", weight=0.2, when=_today)
def frr_cancel(p):
    p.do("frr-cancel", **_auction(p), reason="the platform failed")


@move("capacity closed", "eve", when=_today)
def frr_move(p):
    hand_over(p, "frr-move", "frr")


@move("capacity closed", "eve", when=_today)
def frr_transfer(p):
    hand_over(p, "frr-transfer", "frr")


def _held(p, market):
    if duty := p.row("frr_duty", lambda duty: duty.product.startswith(market)):
        direction = duty.product.partition("-")[2]
        return {
            "provider": duty.holder,
            "zone": duty.zone,
            "direction": direction,
            "start": duty.start,
        }
    return None


@move("hindsight", when=_today)
def frr_grid_cause(p):
    if held := _held(p, "mfrr"):
        end = held["start"] + p.randint(1, 4) * QUARTER
        p.do("frr-grid-cause", **held, end=end, mw=p.maybe(0.5, 3), reason="line out")


@move("hindsight", when=_today)
def afrr_unavailable(p):
    if held := _held(p, "afrr"):
        p.do("afrr-unavailable", **held, mwh=p.choice([0, 1, 3.5]))


@move("hindsight", when=_today)
def afrr_energy(p):
    group, start = p.group(), p.period(QUARTER)["start"]
    whose = {"provider": owner(group), "group": group}
    p.do("afrr-energy", **whose, direction=p.direction(), start=start, mwh=p.choice([0, 1.25]))
