"""Tenders for mFRR capacity, and the daily auction of 2023."""

from tests.stateful.moves import frr, move
from tests.stateful.moves.bids import send
from tests.stateful.moves.fcr import by_hour
from tests.stateful.world import DAY, GROUPS, HOUR, ZONES, oslo, owner, zone_of


def _block(p):
    """One that holds some of the spell."""
    return "night" if p.spell.start < oslo(p.spell.day, 5) else "day"


def tender_with_bids(p):
    if _block(p) == "day" and p.maybe(0.6):
        return  # Its nineteen hours take long to settle.
    day, direction = p.spell.day, p.direction()
    name, last = f"T-{day}", day + p.choice([0, 0, 0, 1]) * DAY
    keys = {
        "first_day": day,
        "last_day": last,
        "closes": oslo(day - 4 * DAY, 12),
        "block": _block(p),
    }
    need = {"mw": p.choice([20, 35]), "high_quality_minimum": p.maybe(0.3, 10)}
    if p.do("capacity-tender", id=name, direction=direction, **keys, **need):
        for group in p.sample(list(GROUPS), 4):
            _bid(p, group, direction, auction=name, start=oslo(day), end=oslo(last + DAY))


def daily_auction(p):
    if p.edition("capacity") == "capacity-2025":
        frr.auctions(p)
    elif p.edition("capacity") == "capacity-2023":
        direction, minimum = p.direction(), p.maybe(0.3, {p.zone(): by_hour(p, 5)})
        need = {"mw": by_hour(p, 30), "zone_minimum": minimum}
        p.do("capacity-need", day=p.spell.day, direction=direction, **need)
        for group in p.sample(list(GROUPS), 4):
            _bid(p, group, direction, start=p.spell.start, end=p.spell.end)


def _resource(group):
    return "consumption" if GROUPS[group][1] == "consumption" else "production"


def _bid(p, group, direction, **keys):
    bid = keys | {"id": p.name(group), "direction": direction, "resource": _resource(group)}
    bid |= {"mw": p.choice([10, 15, 25]), "price": p.choice([3, 6.5, 10])}
    bid |= {"divisible": p.random() < 0.7}
    if p.maybe(0.4):
        bid |= {"duration": p.choice(["PT1H", "PT2H"]), "rest": p.maybe(0.5, "PT2H")}
    if p.edition("capacity") == "capacity-2021":
        bid |= {"currency": "NOK", "price": bid["price"] * 10}
    send(p, "capacity", group, [bid], **({"group": None} if p.maybe(0.3) else {}))


def _of_the_day(p, table, wanted=lambda row: True):
    _, start, end = p.spell
    rows = [r for r in p.game.rows(table) if r.start < end and start < r.end and wanted(r)]
    return p.choice(rows) if rows else None


@move("tender", "capacity open")
def capacity_skip(p):
    if bid := _of_the_day(p, "capacity_bid", lambda bid: bid.stands):
        p.do("capacity-skip", bid=bid.id, provider=bid.provider, cause="overload")


@move("tender", "capacity closed", weight=0.5)
def capacity_special(p):
    if bid := _of_the_day(p, "capacity_bid", lambda bid: not bid.stands and bid.awarded < bid.mw):
        which = {"bid": bid.id, "provider": bid.provider}
        p.do("capacity-special", **which, consent=p.random() < 0.9, mw=p.maybe(0.3, 5))


@move("tender", weight=0.3)
def capacity_agreement(p):
    group, day = p.group(), p.spell.day
    keys = {"id": p.name(group), "provider": owner(group), "zone": zone_of(group)}
    keys |= {"direction": p.direction(), "resource": _resource(group), "mw": 12, "price": 4}
    keys |= {"first_day": day, "last_day": day, "block": "night"}
    p.do("capacity-agreement", **keys, duration_hours=p.maybe(0.4, 2))


@move("capacity closed", weight=0.5)
def capacity_move(p):
    if row := _of_the_day(p, "capacity_obligation"):
        zones = {"from_zone": row.zone, "to_zone": p.choice(ZONES)}
        which = {"provider": row.provider, "bid": row.bid}
        p.do("capacity-move", **which, **zones, first_day=p.spell.day, mw=p.maybe(0.5, 5))


@move("hindsight")
def capacity_correct(p):
    if row := _of_the_day(p, "capacity_obligation"):
        start = max(row.start, p.choice(p.spell.hours))
        keys = {"provider": row.provider, "zone": row.zone, "direction": row.direction}
        keys |= {"quality": row.nature.quality, "start": start, "end": start + HOUR}
        p.do("capacity-correct", **keys, missing_mw=p.choice([0, 3]), reason="the bids were there")
