"""Describes each rule, with its clause and values by edition, for `rules`, the API and the docs."""

import textwrap
from collections.abc import Mapping
from datetime import time, timedelta
from operator import attrgetter
from typing import Any, NamedTuple

from gateway.settings.errors import UsageError, choose
from handlers.core.operator import Operator
from handlers.core.rules import OUR_READING, Edition, Rule
from handlers.core.times import MINUTE
from handlers.markets import Markets, markets_of
from handlers.operators import DEFAULT_OPERATOR


class InEdition(NamedTuple):
    """A rule as one edition has it: its clause, and its values in words."""

    edition: str
    clause: str
    values: dict[str, str]


def _words(value: Any) -> str:
    """Put an edition's value into words."""
    if isinstance(value, Mapping):
        return ", ".join(f"{key}: {_words(item)}" for key, item in value.items())
    if isinstance(value, tuple):
        names = [f"{name.replace('_', ' ')} " for name in getattr(value, "_fields", ())]
        items = zip(names or [""] * len(value), value, strict=True)
        return f"({', '.join(name + _words(item) for name, item in items)})"
    if isinstance(value, timedelta):
        return f"{value / MINUTE:g} min"
    if isinstance(value, time):
        return f"{value:%H:%M}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else str(value)


def _has(edition: Edition, value: str) -> bool:
    """Return whether the edition has the value, or the part that holds it, such as `selection`."""
    return hasattr(edition, value.partition(".")[0])


def _labelled(edition: Edition, value: str) -> tuple[str, str]:
    """Return a value's label and text. The label is its name, unless given by `name as label`."""
    path, _, label = value.partition(" as ")
    return label or path.rpartition(".")[2].replace("_", " "), _words(attrgetter(path)(edition))


def _applies(markets: Markets, rule: Rule, edition: Edition) -> bool:
    """Return whether the rule belongs to this edition.

    An edition that cites no clause for a rule of its market still has the rule, as our reading.
    Having the rule's values is not enough, since two markets may give a value the same name.
    """
    editions = markets.editions
    market = editions[edition.name][0]
    if citing := [one for _, one in editions.values() if rule.id in one.clauses]:
        is_shared = len({editions[one.name][0].name for one in citing}) > 1
        kinds = (one.kind if is_shared else type(one) for one in citing)
        return any(isinstance(edition, kind) for kind in kinds)
    has_values = bool(rule.values) and all(_has(edition, name) for name in rule.values)
    owners = {of.name for of, _ in editions.values() if any(one.id == rule.id for one in of.rules)}
    return has_values and (not owners or market.name in owners)


def in_editions(rule: Rule, operator: Operator = DEFAULT_OPERATOR) -> list[InEdition]:
    """List the rule as each edition that has it states it."""
    markets = markets_of(operator)
    return [
        InEdition(
            edition.name,
            edition.clauses.get(rule.id, OUR_READING),
            dict(_labelled(edition, name) for name in rule.values if _has(edition, name)),
        )
        for _, edition in markets.editions.values()
        if _applies(markets, rule, edition)
    ]


def find_rules(name: str | None, operator: Operator = DEFAULT_OPERATOR) -> list[Rule]:
    """Find the rule with this id, the rules whose id has it before the dot, or all for None."""
    rules = markets_of(operator).rules
    found = [rule for rule in rules.values() if name in (None, rule.id, rule.id.partition(".")[0])]
    if not found:
        raise UsageError(f"there is no rule {name}; {choose(name or '', rules)}")
    return found


def as_json(rule: Rule, operator: Operator = DEFAULT_OPERATOR) -> dict[str, Any]:
    editions = [one._asdict() for one in in_editions(rule, operator)]
    return {
        "id": rule.id,
        "code": rule.code,
        "summary": rule.summary,
        "reading": rule.reading,
        "editions": editions,
    }


def as_text(rule: Rule, operator: Operator = DEFAULT_OPERATOR) -> str:
    lines = [rule.id + (f" (reason code {rule.code})" if rule.code else "")]
    for text in filter(None, (rule.summary, rule.reading and f"Our reading: {rule.reading}")):
        lines += textwrap.wrap(text, 96, initial_indent="  ", subsequent_indent="  ")
    for one in in_editions(rule, operator):
        lines.append(f"  {one.edition}: {markets_of(operator).editions[one.edition][1].cite(rule)}")
        lines += [f"    {name}: {value}" for name, value in one.values.items()]
    return "\n".join(
        lines
        if in_editions(rule, operator)
        else [*lines, "  No clause is behind it: it is our reading."]
    )


def as_markdown(operator: Operator = DEFAULT_OPERATOR) -> str:
    """Return the text of docs/rules.md."""
    markets = markets_of(operator)
    lines = [
        "# Rules",
        "",
        "Generated by `ecp-gateway rules --markdown`. A rule with no clause is our reading, as "
        "are all",
        f"tie-breaks and rounding. Nothing here is {operator.title}'s wording.",
        "The [glossary](glossary.md) explains the words, and [Documents](wire.md#codes) the codes.",
        "",
        "| edition | cited as |",
        "|---|---|",
        *(f"| `{name}` | {edition.title} |" for name, (_, edition) in markets.editions.items()),
    ]
    for rule in markets.rules.values():
        lines += [
            "",
            f"## {rule.id}",
            "",
            rule.summary + (f" Reason code {rule.code}." if rule.code else ""),
        ]
        lines += ["", f"*Our reading:* {rule.reading}"] if rule.reading else []
        alike: dict[tuple[str, str], list[str]] = {}
        for one in in_editions(rule, operator):
            values = "; ".join(f"{name} = {value}" for name, value in one.values.items())
            alike.setdefault((one.clause, values), []).append(f"`{one.edition}`")
        lines += [""] if alike else []
        lines += [
            f"- {', '.join(names)}: {clause}" + (f". {values}" if values else "")
            for (clause, values), names in alike.items()
        ]
    return "\n".join(lines) + "\n"
