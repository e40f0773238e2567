"""Writes the starter configuration and scenario, from the templates beside this file."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from string import Template
from typing import NamedTuple

import tomli_w

from gateway.settings.starter.providers import NewProvider
from handlers.core.operator import Operator
from handlers.operators import DEFAULT_OPERATOR

USUAL_PORTS = {"amqp": 5672, "http": 9090}


class Choices(NamedTuple):
    """The values of the flags of `sandbox`. Each is None if its flag was not given."""

    clock: datetime | None = None
    seed: int | None = None
    activate: str | None = None


def _text(value: object) -> str:
    """A value as TOML. Ids from a provider's documents may hold any character."""
    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")


def _filled(name: str, **values: str) -> str:
    return Template((Path(__file__).parent / name).read_text("utf-8")).substitute(values)


def configuration(
    own: Sequence[NewProvider],
    rivals: Sequence[NewProvider],
    choices: Choices,
    operator: Operator = DEFAULT_OPERATOR,
) -> str:
    clock = "# [clock]\n# start = 2026-01-13T14:00:00+01:00"
    if choices.clock:
        clock = (
            f"[clock]\nstart = {choices.clock.astimezone(operator.control_area.clock).isoformat()}"
        )
    # An agent's system is the one that connects, so it comes before its provider.
    parties = dict.fromkeys(party for one in own for party in (*one.agents, one.id))
    return _filled(
        "gateway.toml.in",
        country=operator.control_area.country,
        operator=operator.title,
        clock=clock,
        seed=str(1 if choices.seed is None else choices.seed),
        activate=_text(choices.activate or "merit"),
        ports="\n\n".join(_ports(party, n == 0) for n, party in enumerate(parties)),
        own="\n\n".join(map(_provider, own)),
        rivals="\n\n".join(f"{_provider(one)}\n\n{_simulated(one)}" for one in rivals),
    )


def scenario(provider: NewProvider) -> str:
    group, zone = next(iter(provider.groups.items()))
    return _filled(
        "scenario.toml.in",
        provider=_text(provider.id),
        sender=_text(next(iter(provider.agents), provider.id)),
        group=_text(group),
        zone=_text(zone),
    )


def _ports(party: str, is_first: bool) -> str:
    lines = [f'{name} = "127.0.0.1:{port * is_first}"' for name, port in USUAL_PORTS.items()]
    return "\n".join([f"[endpoint.party.{party}]", *lines])


def _provider(one: NewProvider) -> str:
    lines = ["[[provider]]", f"id = {_text(one.id)}", f"name = {_text(one.name)}"]
    if one.agents:
        lines += [f"agents = [{', '.join(map(_text, one.agents))}]"]
        lines += [f"activation_agent = {_text(one.agents[0])}"]
    mw = ", ".join(f"{product} = {mw}" for product, mw in one.prequalified.items())
    for group, zone in one.groups.items():
        lines += ["[[provider.group]]", f"id = {_text(group)}", f'zone = "{zone}"', "object = ["]
        lines += [
            f'  {{ id = {_text(f"{group[:55]}-{n}")}, technology = "hydro", '
            f"prequalified = {{ {mw} }}, "
            "prequalified_on = 2020-01-01, dispensation_until = 2099-12-31 },"
            for n in range(1, one.objects + 1)
        ]
        lines += ["]"]
    return "\n".join(lines)


def _simulated(one: NewProvider) -> str:
    return f"[[simulate]]\nprovider = {_text(one.id)}"
