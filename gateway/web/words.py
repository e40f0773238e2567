"""Puts codes, ids and times as a person would say them. Times are by the operator's local clock."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime
from zoneinfo import ZoneInfo

from markupsafe import Markup, escape

from gateway.store.search_index import code_of
from handlers.markets import ACTIONS
from handlers.operators import DEFAULT_OPERATOR

_DEFAULT_CLOCK = DEFAULT_OPERATOR.control_area.clock

ORDER_KINDS = {
    "A39": "Scheduled order",
    "A40": "Direct order",
    "Z37": "Faster order",
    "Z38": "Early stop",
    "Z40": "Period shift order",
    "Z43": "Disturbance order",
    "Z44": "Non-standard order",
}
_BY_ENDING = {
    "-ACK": "Acknowledgement",
    "MFRREAM-CIM-PTA47-MTA37": "mFRR bids",
    "MFRREAM-CIM-PTA47-MTA38": "Activations with prices",
    "PTA52-MTA24": "FCR bids",
    "PTA52-MTB40": "FCR bids, complete set",
    "PTA52-MTA38": "FCR result",
    "PTA47-MTA24": "Capacity bids",
    "PTA47-MTB40": "Capacity bids, complete set",
    "UNKNOWN-CIM": "Unknown document",
    "MO-MCC-BIDS": "Capacity bids",
    "MO-MCC-RESERVE-REQUIREMENTS-V7-4": "Reserve requirements",
    "MO-MCC-ACCEPTED-BIDS-BSP-V6-4": "Capacity result",
    "MO-MCC-MARKET-RESULTS-V4-5": "Auction prices",
}
_BY_CODE = ORDER_KINDS | {
    "A38": "Capacity result",
    "A41": "Activation response",
    "A14": "Plan",
    "A26": "Plan",
    "A16": "Notice",
    "B21": "Invitation to bid",
    "A84": "mFRR prices",
    "B34": "Auction prices",
    "B44": "Settlement basis",
    "B45": "Unavailable bids",
}
_SPELLING = {"fcr": "FCR", "mfrr": "mFRR", "afrr": "aFRR", "frr": "FRR", "mw": "MW", "mwh": "MWh"}
_PRODUCTS = {
    "fcr-n": "FCR-N",
    "fcr-d-up": "FCR-D up",
    "fcr-d-down": "FCR-D down",
    "day-ahead": "Day-ahead",
    "capacity-daily": "mFRR capacity, daily",
    "high-quality-up": "High quality, up",
    "high-quality-down": "High quality, down",
    "limited-up": "Limited, up",
    "limited-down": "Limited, down",
}
_SETTLED = {
    "fcr.payment": "FCR capacity",
    "fcr.shortfall": "FCR not covered by a plan",
    "fcr.energy": "FCR energy",
    "mfrr.energy": "mFRR energy",
    "mfrr.undelivered": "mFRR energy not delivered",
    "capacity.premium": "mFRR capacity",
    "capacity.shortfall": "mFRR capacity not covered by bids",
    "frr.payment": "aFRR and mFRR capacity",
    "frr.shortfall": "aFRR and mFRR capacity not covered",
    "afrr.energy": "aFRR energy",
    "conduct.reclaim": "Reclaimed",
}
_REASON = re.compile(r"\[([a-z.-]+)\] (.*) \(([^()]*)\)")
_ORDER_TO = re.compile(r"; order [0-9a-f-]{36} to ")
_IN_TEXT = re.compile(
    r"(?<!')\b(?P<time>\d{4}-\d\d-\d\dT\d\d:\d\d(?::\d\d(?:\.\d+)?)?Z)"
    r"|\b(?P<uuid>[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})\b"
    r"|(?<![\w'-])(?P<party>[0-9][0-9A-Z-]{12,15})(?![\w-])"
)


def spelled(name: str) -> str:
    """Spell one of our names as a heading: "fcr-need" is "FCR need", and "to_zone" is "To zone"."""
    if name in _PRODUCTS:
        return _PRODUCTS[name]
    first, *rest = re.split("[-_]", name)
    return " ".join(
        [_SPELLING.get(first, first.capitalize()), *(_SPELLING.get(w, w) for w in rest)]
    )


def in_words(message_type: str) -> str:
    """Return the plain name of a message type or an action, such as "Direct order"."""
    if message_type in ACTIONS:
        return spelled(message_type)
    named = (words for ending, words in _BY_ENDING.items() if message_type.endswith(ending))
    return next(named, None) or _BY_CODE.get(code_of(message_type), message_type)


def settled_for(rule: str) -> str:
    """Say what a settlement line under this rule is for."""
    return _SETTLED.get(rule, rule)


def local_time(
    instant: datetime, form: str = "%Y-%m-%d %H:%M:%S", clock: ZoneInfo = _DEFAULT_CLOCK
) -> str:
    return instant.astimezone(clock).strftime(form)


def is_repeated(local: datetime) -> bool:
    """Return whether a change of the clocks repeats this local time, or skips it."""
    return local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()


def clock_time(instant: datetime, clock: ZoneInfo = _DEFAULT_CLOCK) -> str:
    """Format a time of day. Seconds are shown unless zero, and the zone in a repeated hour."""
    local = instant.astimezone(clock)
    return local.strftime("%H:%M" + ":%S" * bool(local.second) + " %Z" * is_repeated(local))


def short_day(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b}"


def long_day(day: date) -> str:
    return f"{day:%A} {day.day} {day:%B %Y}"


def when(instant: datetime, clock: ZoneInfo = _DEFAULT_CLOCK) -> str:
    """Format a time with its day, as in "Wed 14 Jan 10:00"."""
    return f"{short_day(instant.astimezone(clock).date())} {clock_time(instant, clock)}"


def period(start: datetime, end: datetime, clock: ZoneInfo = _DEFAULT_CLOCK) -> str:
    """Format a period. The dates are left out unless it spans more than a day."""
    if (end - start).total_seconds() > 25 * 3600:
        return f"{when(start, clock)} to {when(end, clock)}"
    until = clock_time(end, clock)
    return f"{clock_time(start, clock)}\N{EN DASH}{'24:00' if until == '00:00' else until}"


def short_id(text: str) -> Markup:
    """Mark up an id. The stylesheet shortens a UUID on screen, so all of it can still be copied."""
    is_random = re.fullmatch(r"[0-9a-fA-F-]{32,36}", text)
    return Markup('<span class="{}" title="{}">{}</span>').format(
        "id cut" if is_random else "id", text, text
    )


def retold(text: str, names: Mapping[str, str], clock: ZoneInfo = _DEFAULT_CLOCK) -> Markup:
    """Turn a market's message into HTML, with local times, providers' names and short ids."""
    if reason := _REASON.fullmatch(text):
        cited = Markup('{} <span class="cite"><code>{}</code> {}</span>')
        return cited.format(retold(sentence(reason[2]), names, clock), reason[1], reason[3])
    parts, reached, day = [], 0, None
    text = _ORDER_TO.sub("; an order to ", text)
    for found in _IN_TEXT.finditer(text):
        said = short_id(found[0]) if found["uuid"] else escape(names.get(found[0], found[0]))
        if found["time"]:
            # A provider's text may only look like a time.
            with suppress(ValueError, OverflowError):
                instant = datetime.fromisoformat(found[0])
                local = (
                    clock_time(instant, clock)
                    if instant.astimezone(clock).date() == day
                    else when(instant, clock)
                )
                said = Markup('<time datetime="{0}" title="{0}">{1}</time>').format(found[0], local)
                day = instant.astimezone(clock).date()
        parts += [escape(text[reached : found.start()]), said]
        reached = found.end()
    return Markup().join([*parts, text[reached:]])


def sentence(text: str) -> str:
    """Capitalise a text, unless its first word is an id or has capitals, as mFRR has."""
    first = text.partition(" ")[0].rstrip(":,")
    return text[:1].upper() + text[1:] if first.isalpha() and first.islower() else text
