"""The providers' energy bids and plans, and their second thoughts about any bid."""

from collections import Counter

from tests.stateful import world
from tests.stateful.moves import move
from tests.stateful.world import GROUPS, HOUR, QUARTER, floor, owner, zone_of


def send(p, market, group, bids, /, **keys):
    place = {"group": group, "zone": zone_of(group), "provider": owner(group)}
    by_agent = {"from": p.maybe(0.3 * (group[0] == "C"), world.AGENT)}
    return p.do("bid", market=market, **place | keys, bids=bids, **by_agent)


def energy_from_everyone(p):
    _plan(p, "C-WIND", {"production": 150})
    for group in GROUPS:
        for direction in ("up", "down"):
            if p.maybe(0.8 if direction == "up" else 0.45):
                _energy(p, group, direction, p.spell.start)


@move("eve", "delivery", weight=2)
def more_energy(p):
    start = max(p.spell.start, floor(p.now, HOUR) + p.choice([1, 2, 2]) * HOUR)
    if start < p.spell.end:
        _energy(p, p.group(), p.direction(), start)


def _price(p, direction):
    return p.choice(
        [50, 55, 60, 60, 72.5, 90, 300] if direction == "up" else [37, 30, 30, 12.5, -5]
    )


def _energy(p, group, direction, start):
    make = _by_the_quarter if p.is_automated else _by_the_hour
    send(p, "mfrr", group, make(p, group, direction, start), direction=direction)


def _size(p):
    mw, is_divisible = p.choice([10, 15, 20, 20, 30, 45]), p.random() < 0.7
    return {"mw": mw, "divisible": is_divisible, "minimum": p.maybe(0.3 * is_divisible, 10)}


def _by_the_hour(p, group, direction, start):
    is_2022 = p.edition("mfrr") == "mfrr-2022"
    end = p.spell.end + p.choice([0, 0, 1]) * HOUR  # Which may be past midnight.
    bid = {"id": p.name(group), "start": start, "end": end, "price": _price(p, direction)}
    bid |= _size(p)
    if p.maybe(0.3):
        bid["mw"] = p.choices([0, 10, 20, 20, 35], k=(end - start) // QUARTER)
    if p.maybe(0.3):
        lengths = ["PT1H", "PT2H"] if is_2022 else ["PT30M", "PT1H", "PT2H"]
        bid |= {"duration": p.choice(lengths), "rest": p.maybe(0.6, p.choice(lengths))}
    if is_2022 and p.maybe(0.3):
        bid |= {"currency": "NOK", "price": bid["price"] * 10}
    if p.maybe(0.1):
        bid["id"] = "shared"  # Ids count within one provider and day.
    if not is_2022 and p.maybe(0.2):
        link, middle = p.name(group), start + HOUR
        bid |= {"link": link, "mw": 20}
        later = bid | {"id": p.name(group), "start": middle, "mw": p.choice([10, 30])}
        return [bid | {"end": middle}, later] if middle < end else [bid]
    return [bid]


def _by_the_quarter(p, group, direction, start):
    kind = p.choice(
        ["simple"] * 4
        + ["linked", "resting", "conditional", "exclusive", "multipart", "inclusive"]
        + ["faster", "shift", "reserve", "other"]
    )
    like = _size(p) | {"price": _price(p, direction), "product_type": p.maybe(0.15, "A05")}
    link = p.name(group)
    like |= {
        "linked": {"link": link},
        "resting": {"link": link, "duration": "PT30M", "rest": p.maybe(0.7, "PT30M")},
        "faster": {"activation_time": "PT5M", "product_type": "A07"},
        "shift": {"reasons": {"Z64": "", "Z65": ""}},
        "reserve": {"product_type": "A02", "reasons": {"Z74": ""}, "link": link},
        "other": {"product_type": "A02", "reasons": {"Z83": ""}},
    }.get(kind, {})
    bids = []
    for quarter in world.steps(start, p.spell.end, QUARTER):
        bid = like | {"id": p.name(group), "start": quarter}
        if kind == "conditional" and bids:
            status, code = p.choice([("A65", "A55"), ("A65", "A56"), ("A66", "A67")])
            bid |= {"status": status, "conditions": {bids[-1]["id"]: code}}
        if kind in ("exclusive", "multipart", "inclusive"):
            bid[kind] = p.name(group)
            worse = 0 if kind == "inclusive" else 5 if direction == "up" else -5
            bids.append(bid | {"id": p.name(group), "price": bid["price"] + worse, "mw": 12})
        bids.append(bid)
    return bids


@move("eve", "delivery", "fcr open", "capacity open", weight=3)
def change_a_bid(p):
    """In time or too late; a withdrawal may plead a fault."""
    own = [s for s in p.sent if s["bids"] and s["bids"][0]["start"] < p.spell.end]
    if not own:
        return
    running = {
        leg.bid for row in p.game.rows("mfrr_activation") for leg in row.legs if leg.end > p.now
    }
    activated = [step for step in own if running & {bid["id"] for bid in step["bids"]}]
    step = p.choice(activated if activated and p.maybe(0.6) else own[-25:])
    coming = [bid for bid in step["bids"] if bid["id"] in running or bid["start"] > p.now]
    bid = p.choice(coming[:3] or step["bids"]) | {"mw": p.choice([0, 0, 10, 25])}
    start = floor(p.now, QUARTER) + p.choice([0, 1, 5]) * QUARTER
    if step["market"] == "mfrr" and bid["start"] < start < bid.get("end", start):
        bid["start"] = start
    if step["market"] == "mfrr" and not bid["mw"]:
        bid["reasons"] = p.maybe(0.7, {"B59": "turbine trip"})
    p.do("bid", **{k: v for k, v in step.items() if k not in ("at", "do")} | {"bids": [bid]})


@move("eve", "delivery", weight=0.5)
def faulty_bid(p):
    """One good bid, and one that takes the whole document down with it."""
    group = p.group()
    good = {"id": p.name(group), "start": p.spell.end - QUARTER, "mw": 20, "price": 60}
    fault = p.choice([{"mw": -1}, {"price": 10**6}, {"group": "NOWHERE"}, {"minimum": 99}])
    send(p, "mfrr", group, [good, good | {"id": p.name(group)} | fault])


@move("eve", "delivery", "hindsight", weight=0.5)
def send_again(p):
    if p.sent:
        p.do("resend")


def plans_from_everyone(p):
    for group in GROUPS:
        if p.maybe(0.85):
            _plan_for_duties(p, group)


@move("eve", "delivery", "hindsight")
def another_plan(p):
    _plan_for_duties(p, p.group())


def _plan_for_duties(p, group):
    owed = Counter()
    for duty in p.game.rows("fcr_duty"):
        if duty.group == group and p.spell.start <= duty.start < p.spell.end:
            owed[duty.product, duty.start] += float(duty.mw)
    values = {
        product: [
            max(0, round(owed[product, hour] + p.choice([0, 0, 0, 2, -3]), 3))
            for hour in p.spell.hours
        ]
        for product in sorted({product for product, _ in owed})
    }
    if values:
        _plan(p, group, values)


def _plan(p, group, values):
    place = {"group": group, "zone": zone_of(group), "provider": owner(group)}
    p.do("plan", **place, start=p.spell.start, end=p.spell.end, values=values)
