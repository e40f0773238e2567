"""What `sandbox` prints when it is ready: where to connect, and what will happen next."""

import json
import shlex
import shutil
import sys
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

from gateway.pipeline.view import viewing
from gateway.service.service import Service
from gateway.simulation import windows
from gateway.simulation.autopilot.market_data import PRICES_AT
from handlers.core.times import DAY, HOUR, at_clock, day_of, show
from handlers.core.turn import TIMERS, Turn
from handlers.frr.profile import MARKETS
from handlers.mfrr.answers import heartbeat
from handlers.mfrr.editions import MfrrEdition
from schemas.areas import ControlArea
from schemas.values import counted


def _facts(service: Service, console: str | None) -> dict[str, Any]:
    """Return what a client needs to connect, as the first provider that is not simulated."""
    config = service.config
    assert console and config.file.console
    provider = next((one for one in config.file.provider if one.id in service.parties), None)
    party = provider and (provider.activation_agent or provider.id)
    is_listed = config.file.endpoint and party in config.file.endpoint.party
    urls = service.endpoint.urls(party) if service.endpoint and party and is_listed else None
    return {
        "config": str(Path(config.source).absolute()),
        "provider": provider and provider.id,
        "party": party,
        "console": console.partition("?")[0].rstrip("/"),
        "token": config.file.console.token or parse_qs(urlsplit(console).query)["token"][0],
        "amqp": urls and urls.amqp,
        "mades": urls and urls.mades,
        "now": show(service.clock.now()),
        "virtual": service.clock.is_virtual,
    }


def print_json(service: Service, console: str | None) -> None:
    """Print the one line of `sandbox --json`, which the Python client reads."""
    print(json.dumps(_facts(service, console)), flush=True)


def print_welcome(
    service: Service, console: str | None, is_kept: bool, first_sent: datetime | None
) -> None:
    """Print the addresses, the next events, and how to try a bid.

    `is_kept` says that the folder outlives the sandbox. `first_sent` is when the document that gave
    the register was created.
    """
    facts, now = _facts(service, console), service.clock.now()
    command, operator = command_name(), service.config.operator
    area = operator.control_area
    config = f"--config {shlex.quote(facts['config'])}"
    places = {
        "Provider": facts["provider"]
        and f"{facts['provider']}, with {counted(len(service.config.file.simulate), 'rival')}",
        "Console": console,
        "AMQP 1.0": facts["amqp"]
        and f"{facts['amqp']}  (write to ecp.endpoint.outbox, read ecp.endpoint.inbox)",
        "MADES": facts["mades"],
        "Settings": facts["config"] + ("" if is_kept else "  (deleted when this stops)"),
        "Clock": f"{_local(area, now)} in {area.city}; "
        + (f"it moves by `{command} clock --by 15m {config}`" if facts["virtual"] else "real"),
    }
    lines = [
        f"{area.country}'s reserve markets are open. This is not {operator.title}'s software.",
        "",
    ]
    lines += [f"  {name:10}{text}" for name, text in places.items() if text]
    with viewing(service.config.setup(), service.store, now) as (view, _):
        lines += ["", f"What happens next, by {area.city}'s clock:"]
        lines += [f"  {_local(area, at)}  {what}" for at, what in sorted(_next_events(view))]
        lines += ["", *_about_orders(service, view)]
    if first_sent and abs(first_sent - now) > HOUR / 4:
        made = show(first_sent)
        lines += [f"Your file is dated {made}; `--clock {made}` gives the market of that time."]
    if facts["provider"]:
        lines += [
            "",
            "To try a bid from another terminal:",
            f"  {command} sample mfrr-bid {config} |",
            f"    {command} send - {config}",
        ]
    print("\n".join([*lines, "", "Ctrl-C stops it."]), flush=True)


def command_name() -> str:
    """Return the command as the user can type it, which is its path unless it is on the PATH."""
    is_ours = sys.argv[0].endswith("ecp-gateway") and shutil.which("ecp-gateway") != sys.argv[0]
    return shlex.quote(sys.argv[0]) if is_ours else "ecp-gateway"


def _local(area: ControlArea, instant: datetime) -> str:
    return f"{instant.astimezone(area.clock):%a %Y-%m-%d %H:%M}"


def _next_events(view: Turn) -> Iterator[tuple[datetime, str]]:
    """Yield the next mFRR gate, day-ahead prices and auctions, each with its time."""
    start = windows.first_open_period(view)
    gate = view.terms(MfrrEdition, start).gate(start)
    local = start.astimezone(view.control_area.clock)
    yield gate, f"the mFRR gate closes for {local:%H:%M}; rivals have bid"
    day = day_of(view.now) + DAY * (view.now >= at_clock(day_of(view.now), PRICES_AT))
    yield at_clock(day, PRICES_AT), f"the day-ahead prices for {day + DAY} come"
    auctions = []
    if "fcr" in view.operator.markets:
        auctions += [windows.next_fcr(view, "D-2"), windows.next_fcr(view, "D-1")]
    if "capacity" in view.operator.markets:
        auctions += filter(None, (windows.next_capacity(view, market) for market in MARKETS))
    for window in auctions:
        at, does = (window.opens, "opens") if view.now < window.opens else (window.closes, "clears")
        yield at, f"the {window.name} auction for {window.day} {does}"


def _about_orders(service: Service, view: Turn) -> Iterator[str]:
    """Yield the lines that tell when bids are ordered, and that heartbeats must be answered."""
    table = service.config.file.autopilot
    answer = "Answer each heartbeat within two minutes, or your bids are passed over."
    if table and table.activate == "every-bid":
        yield "Each mFRR bid of yours is ordered. Heartbeats begin after the first order."
        yield answer
    else:
        yield "mFRR bids are ordered in merit order, shortly before their quarter."
        if view.get(TIMERS, heartbeat.TIMER, ""):
            yield answer
