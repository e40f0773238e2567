"""Nothing unusable is ordered, awarded or counted as cover.

What is unusable follows from the steps alone: the operator's actions and the registers.
"""

from collections import Counter
from datetime import UTC, datetime
from typing import NamedTuple

from tests.stateful.invariants import AT_THE_END, EACH_INPUT, holds
from tests.stateful.world import HOUR, MINUTE, OSLO, QUARTER, day_of, floor, steps

_FOR_EVER = datetime(9999, 1, 1, tzinfo=UTC)
_TIME_TO_STOP = 4 * MINUTE
"""Three minutes' notice (activation guide 4.3.2), rounded up to a whole minute."""


class Use(NamedTuple):
    market: str
    product: str
    """As the register names it."""
    direction: str | None
    provider: str
    zone: str
    group: str | None


class Bar(NamedTuple):
    keys: dict
    """The step that entered it."""
    start: datetime
    end: datetime

    def hits(self, use):
        keys = self.keys
        markets = {use.market, "mfrr"} if use.market == "capacity" else {use.market}
        if keys["do"] == "exclude":
            return keys["provider"] == use.provider and keys["market"] in markets
        named = {k: keys[k] for k in ("provider", "zone", "group", "market") if k in keys}
        if use.direction and "direction" in keys:
            named["direction"] = keys["direction"]
        return all(getattr(use, key) == value for key, value in named.items())


class Knowledge:
    """What had been entered, up to the last input."""

    def __init__(self, game):
        self.bars, self.registers = [], [(game.events[0].entry.at, game.first_tables)]
        for event in game.events:
            if event.keys and event.entry.verdict == "done":
                self._learn(event.keys)

    def _learn(self, keys):
        do, now = keys["do"], keys["at"]
        if do == "start":
            self.registers.append((now, keys["config"]))
        if do in ("exclude", "readmit"):
            self._end("exclude", keys, ("provider", "market"), now)
        if do == "exclude":
            self.bars.append(Bar(keys, now, keys.get("until", _FOR_EVER)))
        if do == "bottleneck" or (do == "force-majeure" and "cause" not in keys):
            self.bars.append(Bar(keys, keys["start"], keys["end"]))
        if do == "fcr-bottleneck":
            self.bars.append(
                Bar(keys | {"do": "bottleneck", "market": "fcr"}, keys["start"], keys["end"])
            )
        if do == "end-bottleneck":
            self._end("bottleneck", keys, ("group",), now)
        if do == "end-force-majeure":
            self._end("force-majeure", keys, ("provider", "zone", "group"), keys["end"])

    def _end(self, do, keys, scope, at):
        for n, bar in enumerate(self.bars):
            if bar.keys["do"] == do and all(bar.keys.get(key) == keys.get(key) for key in scope):
                self.bars[n] = bar._replace(end=min(bar.end, at))

    def why_not(self, use, at, known_by, but=()):
        """Why it is unusable at that instant, by what had been entered by `known_by`."""
        for bar in self.bars:
            is_known = bar.keys["at"] <= known_by and bar.keys["do"] not in but
            if is_known and bar.start <= at < bar.end and bar.hits(use):
                return f"{bar.keys['do']}, entered {bar.keys['at']}"
        # Of the registers from then to the time of use, one that allows it is enough.
        then = max(
            n for n, (since, _) in enumerate(self.registers) if since <= min(at, known_by) or not n
        )
        since_then = [tables for since, tables in self.registers[then + 1 :] if since <= at]
        whys = [_why_unregistered(t, use, at) for t in [self.registers[then][1], *since_then]]
        return whys[0] if all(whys) else None


def _why_unregistered(tables, use, at):
    own = [g for p in tables["provider"] if p["id"] == use.provider for g in p["group"]]
    groups = [g for g in own if g["zone"] == use.zone and use.group in (None, "", g["id"])]
    for item in (item for group in groups for item in group["object"]):
        is_qualified = use.product in item["prequalified"]
        if is_qualified and day_of(at) <= item.get("ends_on", day_of(at)):
            return None
        if use.market == "fcr" and item.get("basic_delivery"):
            return None
    return "it is not prequalified" if groups else "it is not in the register"


def _energy(row, direction):
    return Use("mfrr", "mfrr", direction, row.provider, row.zone, row.group)


def ordered_minutes(activation):
    """The MW that are ordered, by bid and minute."""
    is_bid = activation and activation.chain != activation.id
    legs = [leg for leg in activation.legs if leg.order] if is_bid else []
    return {(leg.bid, at): leg.mw for leg in legs for at in steps(leg.start, leg.end, MINUTE)}


@holds(EACH_INPUT)
def nothing_unusable_is_ordered(game, event):
    if not event.changed("mfrr_activation"):
        return
    known, now = Knowledge(game), event.entry.at
    for old, new in event.changed("mfrr_activation"):
        for bid, at in sorted(ordered_minutes(new).keys() - ordered_minutes(old).keys()):
            if at < now and event.entry.name == "correct":
                continue  # It records what has happened.
            why = known.why_not(_energy(new, new.request.direction), at, now)
            if why := why or (at + MINUTE <= now and "that time has passed"):
                yield f"{event.entry.name} ordered bid {bid} of {new.group} for {at}: {why}"
                break


@holds(AT_THE_END)
def nothing_unusable_runs_on(game):
    known = Knowledge(game)
    corrected = game.touched_by("correct", "mfrr_activation")
    for row in game.rows("mfrr_activation"):
        for bid, at in ordered_minutes(row) if row.id not in corrected else ():
            if why := known.why_not(_energy(row, row.request.direction), at, at - _TIME_TO_STOP):
                yield f"bid {bid} of {row.group} still ran at {at}: {why}"
                break


def _reserve(duty):
    market, _, direction = duty.product.partition("-")
    place = (duty.holder, duty.zone, duty.group)
    if market == "fcr":
        return Use("fcr", duty.product, direction.partition("-")[2] or None, *place)
    return Use({"mfrr": "capacity"}.get(market, market), market, direction, *place)


@holds(EACH_INPUT)
def nothing_unusable_is_awarded(game, event):
    """In an auction, a special purchase, an amendment, a move or a transfer."""
    gained = [
        (_reserve(new), [new.start])
        for old, new in (*event.changed("fcr_duty"), *event.changed("frr_duty"))
        if new and new.mw > (old.mw if old else 0)
    ]
    gained += [
        (
            Use("capacity", "mfrr", new.direction, new.provider, new.zone, new.group),
            steps(new.start, new.end, HOUR),
        )
        for old, new in event.changed("capacity_bid")
        if old and new and new.awarded > old.awarded
    ]
    known = Knowledge(game) if gained else None
    # An exclusion voids no obligation, so its holder may still move it between its groups.
    but = ["exclude"] if event.entry.name.endswith("-move") else []
    for use, hours in gained:
        whys = [known.why_not(use, hour, event.entry.at, but) for hour in hours]
        if all(whys):
            yield f"{event.entry.name} gave {use} an obligation from {hours[0]}: {whys[0]}"


def _in_block(block, hour):
    is_night = hour.astimezone(OSLO).hour < 5
    return block == "all" or is_night == (block == "night")


def _capacity_owed(game):
    """MW by provider, zone, direction and hour."""
    owed = Counter()
    for row in game.rows("capacity_obligation"):
        for hour in steps(row.start, row.end, HOUR):
            if _in_block(row.block, hour):
                owed[row.provider, row.zone, row.direction, hour] += row.mw
    return owed


@holds(AT_THE_END)
def nothing_unusable_is_cover(game):
    """At least the MWh that no usable bid stood behind are deducted. A bottleneck is no fault."""
    known, offered, deducted = Knowledge(game), Counter(), Counter()
    for bid in game.rows("mfrr_bid"):
        if not known.why_not(_energy(bid, bid.direction), bid.start, bid.start, but=["bottleneck"]):
            offered[bid.provider, bid.zone, bid.direction, bid.start] += bid.mw
    owed = _capacity_owed(game)
    for duty in game.rows("frr_duty"):
        market, _, direction = duty.product.partition("-")
        if market == "mfrr":
            owed[duty.holder, duty.zone, direction, duty.start] += duty.mw
    for entry in game.rows("ledger"):
        line = entry.line
        if (
            entry.book.startswith("mfrr-capacity")
            and "shortfall" in line.rule
            and line.unit == "MWh"
        ):
            direction = line.product.rpartition("-")[2]
            deducted[line.provider, line.zone, direction, floor(line.start, HOUR)] -= line.quantity
    excepted = {(r.zone, r.direction, r.start) for r in game.rows("capacity_deviation")}
    # The original provider is settled for what it has transferred.
    excepted |= {
        (duty.zone, duty.product.partition("-")[2], duty.start)
        for duty in game.rows("frr_duty")
        if duty.holder != duty.provider
    }
    for (*place, hour), mw in owed.items():
        quarters = steps(hour, hour + HOUR, QUARTER)
        lacking = sum(max(0, mw - offered[*place, quarter]) for quarter in quarters) / 4
        if deducted[*place, hour] < lacking and (*place[1:], hour) not in excepted:
            yield f"{place} lacked {lacking} MWh from {hour}; deducted: {deducted[*place, hour]}"


@holds(AT_THE_END)
def no_unusable_plan_is_cover(game):
    """An hour of FCR in which the provider could use no group in the zone pays nothing."""
    known, net = Knowledge(game), Counter()
    for entry in game.rows("ledger"):
        if entry.book == "fcr-capacity":
            net[entry.provider, entry.line.zone, entry.line.product, entry.line.start] += (
                entry.line.amount
            )
    excepted = {d.start for d in game.rows("fcr_duty") if d.holder != d.provider}
    excepted |= {row.start for row in game.rows("fcr_exemption")}
    for (provider, zone, product, hour), amount in net.items():
        use = Use("fcr", product, None, provider, zone, None)
        why = known.why_not(use, hour, hour, but=["bottleneck", "exclude"])
        if why and amount > 0 and hour not in excepted:
            yield f"{use} is paid {amount} for {hour}: {why}"
