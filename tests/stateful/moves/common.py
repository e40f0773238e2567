"""Market data, conduct, and what befalls the gateway itself."""

from copy import deepcopy

from tests.stateful import world
from tests.stateful.moves import move
from tests.stateful.world import DAY, HOUR, MINUTE, QUARTER, day_of, owner

DAY_AHEAD = (38, 42.3, 45, 49.5)
"""Up bids begin at 50, and down bids end at 37."""


def _market(p):
    return p.choice(["mfrr", "mfrr", "fcr", "capacity", "afrr"])


def exchange_rate(p):
    text = f"Date, NOK\n{day_of(p.now) - DAY}, 10.0000\n"
    p.do("exchange-rate", file={"name": "rates.csv", "text": text})


def prices_of_the_spell(p):
    for zone in world.ZONES:
        if p.maybe(0.93):
            _prices(p, zone, DAY_AHEAD)


@move("eve", "hindsight", weight=0.5)
def day_ahead(p):
    """Late or corrected, and perhaps past some bids."""
    _prices(p, p.zone(), (*DAY_AHEAD, 58, 30))


def _prices(p, zone, levels):
    minutes = p.choice([15, 60])
    prices = p.choices(levels, k=len(p.spell.hours) * 60 // minutes)
    p.do("day-ahead", zone=zone, start=p.spell.start, minutes=minutes, prices=prices)


@move("hindsight", weight=2)
def frequency(p):
    minutes = world.steps(p.spell.start, min(p.now, p.spell.end) + MINUTE, MINUTE)
    rows = [f"{at:%Y-%m-%dT%H:%MZ},{p.choice([49.85, 49.95, 50, 50.02])}\n" for at in minutes]
    p.do("frequency", file={"name": "frequency.csv", "text": "time,hz\n" + "".join(rows)})


@move("delivery", weight=2)
def bar_what_runs(p):
    running = [row for row in p.game.rows("mfrr_activation") if row.end > p.now and row.group]
    if not running:
        return
    row, hour = p.choice(running), world.floor(p.now, HOUR)
    soon = world.floor(p.now, QUARTER) + p.choice([0, 1]) * QUARTER
    do, keys = p.choice(
        [
            ("exclude", {"provider": row.provider, "market": "mfrr", "until": p.now + QUARTER}),
            ("bottleneck", {"group": row.group, "start": soon, "end": soon + QUARTER}),
            ("force-majeure", {"group": row.group, "start": hour, "end": hour + HOUR}),
        ]
    )
    p.do(do, **keys, reason="a sudden event")


@move("upset")
def exclude(p):
    until = p.maybe(0.7, p.now + p.choice([10, 50, 200, 1500]) * MINUTE)
    if p.do("exclude", provider=p.provider(), market=_market(p), reason="conduct", until=until):
        p.later(p.now + p.choice([7, 40, 300]) * MINUTE, readmit)


def readmit(p):
    if rows := p.game.rows("exclusion"):
        row = p.choice(rows)
        p.do("readmit", provider=row.provider, market=row.market)


@move("hindsight", weight=2)
def reclaim(p):
    market, first = _market(p), p.spell.day - p.randint(0, 1) * DAY
    last = first + p.randint(0, 2) * DAY
    # The reason is the market, so that the line tells which it is.
    p.do(
        "reclaim",
        provider=p.provider(),
        market=market,
        first_day=first,
        last_day=last,
        reason=market,
    )


@move("eve", weight=0.5)
def breach(p):
    whose = {"provider": p.provider(), "id": p.choice(["late", "silent"])}
    if p.do("breach", **whose, deadline=p.now + 5 * HOUR, reason="no plans"):
        p.later(p.now + p.randint(1, 6) * HOUR, lambda p: p.do("cure", **whose))


@move("upset", "hindsight")
def force_majeure(p):
    scope = p.choice([{"provider": p.provider()}] * 2 + [{"zone": p.zone()}, {"group": p.group()}])
    cause, period = p.maybe(0.25, p.choice(["fault", "disconnection"])), p.period()
    if p.do("force-majeure", **scope, **period, cause=cause, reason="flood") and p.maybe(0.4):
        end = p.choice(world.steps(period["start"], period["end"], HOUR))
        at = p.now + p.choice([5, 60, 600]) * MINUTE
        p.later(at, lambda p: p.do("end-force-majeure", **scope, end=end))


@move("upset")
def bottleneck(p):
    group = p.group()
    scope = {"market": p.maybe(0.3, _market(p)), "direction": p.maybe(0.3, p.direction())}
    period = p.period(p.choice([QUARTER, HOUR]))
    if p.do("bottleneck", group=group, **period, **scope, reason="line out") and p.maybe(0.5):
        p.later(p.now + p.choice([5, 60]) * MINUTE, lambda p: p.do("end-bottleneck", group=group))


@move("hindsight", weight=0.3)
def close_alarm(p):
    if rows := p.game.rows("alarm"):
        p.do("close-alarm", id=p.choice(rows).id)


@move("eve", "delivery", weight=0.2)
def drop_timer(p):
    """Only reminders: the operator who drops an auction or a basis gets what was asked for."""
    if rows := [t for t in p.game.rows("timer") if t.name.startswith(("plan.", "conduct."))]:
        timer = p.choice(rows)
        p.do("drop-timer", timer=timer.name, key=timer.key, reason="stuck")


@move("hindsight")
def dispute(p):
    about = {"provider": owner(p.group()), "market": p.choice(["fcr", "capacity"])}
    about |= {"day": p.spell.day, "reason": "the meter was wrong"}
    if p.do("dispute", **about) and p.maybe(0.8):
        p.later(p.now + p.randint(1, 20) * DAY, lambda p: p.do("close-dispute", **about))


@move("upset", "capacity open", "fcr open", "delivery", weight=0.5)
def outage(p):
    p.do("outage", until=p.now + p.choice([2, 9, 25, 70, 200]) * MINUTE)
    if p.maybe(0.5):
        p.do("start", config=p.game.tables)


@move("upset", "hindsight", weight=2)
def restart_with_another_register(p):
    first = p.game.first_tables
    p.do("start", config=world.with_another_register(p, p.game.tables, first, day_of(p.now)))


@move("upset", "hindsight")
def restart_with_other_terms(p):
    tables, market = deepcopy(p.game.tables), p.choice(["mfrr", "mfrr", "capacity", "fcr"])
    first = p.game.first_tables["terms"][market]
    tables["terms"][market] = p.choice([first, *p.editions_of(market)])
    if p.maybe(0.3):
        tables["settlement"]["residual_rate"] = p.randint(0, 3)
    p.do("start", config=tables)
