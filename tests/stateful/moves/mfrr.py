"""The operator in the activation market."""

from tests.stateful import world
from tests.stateful.moves import move
from tests.stateful.moves.answers import answer_new_orders
from tests.stateful.world import HOUR, MINUTE, QUARTER, floor


def _automated(p):
    return p.is_automated


def _ordering(p, do, answer_at=None, **keys):
    since = len(p.game.events)
    if p.do(do, **keys):
        p.later(answer_at or p.now, lambda p: answer_new_orders(p, since))


def _coming_quarter(p):
    return floor(p.now + 8 * MINUTE, QUARTER) + QUARTER


def _activation(p, wanted=lambda row: True):
    rows = [
        row
        for row in p.game.rows("mfrr_activation")
        if row.legs and p.spell.start - HOUR <= row.legs[0].start < p.spell.end and wanted(row)
    ]
    return p.choice(rows) if rows else None


@move("delivery", weight=13)
def activate(p):
    keys = {"direction": p.direction(), "mw": p.choice([10, 20, 25, 40, 70, 120])}
    keys |= {"reason": p.maybe(0.2, "special"), "zones": p.maybe(0.25, [p.zone()])}
    if p.maybe(0.2) and (bid := p.row("mfrr_bid", lambda bid: bid.start >= p.now)):
        keys |= {"bid": bid.id, "provider": bid.provider, "direction": bid.direction, "zones": None}
    elif p.maybe(0.15):
        keys["provider"] = p.provider()
    start = p.choice([None, None, _coming_quarter(p), floor(p.now, MINUTE) + 9 * MINUTE])
    if p.is_automated:
        kinds = ["faster", "period-shift", "disturbance", "non-standard"]
        keys |= {"type": p.maybe(0.25, p.choice(kinds)), "need_zone": p.zone()}
        if keys["type"] == "period-shift":
            start = _coming_quarter(p) + p.choice([0, 10]) * MINUTE
    if p.maybe(0.3):
        keys["end"] = _coming_quarter(p) + p.choice([1, 2, 5]) * QUARTER
    selected = start - 7 * MINUTE if start and p.is_automated else None
    _ordering(p, "activate", selected, start=start, **keys)


@move("delivery", weight=6, when=lambda p: p.edition("mfrr") == "mfrr-2025")
def mfrr_need(p):
    start, mw = _coming_quarter(p), p.choices([-40, -15, 0, 12, 25, 60], k=p.randint(1, 3))
    _ordering(p, "mfrr-need", start - 7 * MINUTE, zone=p.zone(), start=start, mw=mw)


@move("delivery", weight=2)
def stop(p):
    if row := _activation(p, lambda row: row.end > p.now and row.chain != row.id):
        whom = p.choice([{"bid": row.legs[0].bid}, {"direction": row.request.direction}])
        end = p.maybe(0.3, floor(p.now, MINUTE) + p.randint(2, 12) * MINUTE)
        _ordering(p, "stop", provider=row.provider, **whom, end=end, mw=p.maybe(0.3, 10))


@move("delivery", "hindsight", weight=2)
def correct(p):
    running = p.maybe(0.5) and _activation(p, lambda row: row.end > p.now)
    if not (row := running or _activation(p)):
        return
    leg = p.choice(row.legs)
    start = row.legs[0].start
    change = p.choice(
        [
            {"start": floor(start, MINUTE) + p.choice([-7, 7]) * MINUTE},
            {"end": floor(row.end, MINUTE) + p.choice([-7, 7, 20]) * MINUTE},
            {"end": floor(start, MINUTE)},
            {"mw": p.choice([5, 18, 50]), "since": p.maybe(0.3, floor(leg.start, MINUTE))},
            {"regulation": p.choice(["special", "balancing"])},
        ]
    )
    which = {"bid": leg.bid, "provider": row.provider, "order": p.maybe(0.8, leg.order)}
    _ordering(p, "correct", **which, **change, obvious=p.maybe(0.6), reason="misrecorded")


@move("delivery", "hindsight", when=lambda p: p.edition("mfrr") == "mfrr-2025")
def mfrr_undelivered(p):
    if row := _activation(p, lambda row: row.end < p.now):
        place = {"provider": row.provider, "zone": row.zone, "direction": row.request.direction}
        start = floor(p.choice(row.legs).start, QUARTER)
        p.do("mfrr-undelivered", **place, start=start, mwh=p.choice([0, 0.5, 1, 4]))


@move("eve", "delivery")
def skip_bid(p):
    if bid := p.row("mfrr_bid", lambda bid: bid.start + QUARTER > p.now):
        p.do("skip-bid", bid=bid.id, provider=bid.provider, fault=p.maybe(0.3), reason="by phone")


@move("delivery", "hindsight")
def congestion(p):
    areas = p.choice([[], [["NO1"]], [["NO2"]], [["NO1", "SE3"], ["NO3"]]])
    p.do("congestion", areas=areas, **(p.period(5 * MINUTE) if p.maybe(0.5) else {}))


@move("eve", "delivery", weight=0.7, when=_automated)
def transfer_limit(p):
    source, sink = p.sample(["NO1", p.choice(["NO2", "NO3"])], 2)
    mw = p.choice([0, 10, 30])
    p.do("transfer-limit", from_zone=source, to_zone=sink, mw=mw, **p.period(QUARTER))


@move("eve", weight=0.3)
def pilot(p):
    p.do("pilot", zone=p.zone(), **p.period(), minimum_mw=p.choice([1, 15]), reason="a trial")


@move("eve", weight=0.3)
def requisition(p):
    p.do("requisition", zone=p.zone(), **p.period(), reason="scarcity")


@move("eve", "delivery", weight=0.3)
def suspend(p):
    p.do("suspend", zone=p.zone(), **p.period(), reason="market power")


@move("delivery", "hindsight", weight=0.5)
def foreign_activation(p):
    direction = p.direction()
    keys = {"zone": p.choice(["SE3", "NO2"]), "price": 110 if direction == "up" else 5}
    p.do("foreign-activation", direction=direction, mw=30, **p.period(5 * MINUTE), **keys)


@move("delivery", "hindsight", weight=0.5)
def requisitioned_power(p):
    group = p.group()
    place = {"provider": world.owner(group), "zone": world.zone_of(group)}
    p.do("requisitioned-power", direction=p.direction(), mw=8, **p.period(5 * MINUTE), **place)


@move("delivery", "hindsight", weight=0.5)
def mfrr_price(p):
    direction, zones = p.direction(), p.maybe(0.5, [p.zone()])
    keys = {"start": p.choice(p.spell.hours), "price": 150 if direction == "up" else 1}
    p.do("mfrr-price", zones=zones, direction=direction, **keys, reason="extraordinary")


@move("delivery", weight=0.4, when=_automated)
def heartbeat(p):
    if p.do("heartbeat", on=True, providers=p.maybe(0.6, [p.provider()])):
        p.later(p.now + p.randint(10, 35) * MINUTE, lambda p: p.do("heartbeat", on=False))
