"""Renders pages from Jinja templates. Everything that is put into a page is escaped."""

from decimal import Decimal
from functools import cache, partial
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context
from jinja2.runtime import Context
from markupsafe import Markup
from starlette.responses import HTMLResponse

from gateway.web import words
from gateway.web.words import in_words as in_words
from handlers.core.times import day_of
from handlers.operators import DEFAULT_OPERATOR
from schemas.areas import ControlArea
from schemas.values import counted, plain, price_text


@pass_context
def _told(context: Context, text: str) -> Markup:
    return words.retold(text, context["names"], context["control_area"].clock)


@pass_context
def _named(context: Context, party: str | None) -> str:
    return str(context["names"].get(party, party or ""))


def _money(amount: Decimal) -> str:
    return f"{amount:,.2f}".replace("-", "\N{MINUS SIGN}")


@cache
def _templates(area: ControlArea) -> Environment:
    """Set up the templates and their filters, with times by this control area's clock."""
    templates = Environment(
        loader=PackageLoader("gateway.web"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "words": in_words,
        "spelled": words.spelled,
        "sentence": words.sentence,
        "rule_name": words.settled_for,
        "told": _told,
        "named": _named,
        "id": words.short_id,
        "local": partial(words.local_time, clock=area.clock),
        "clock": partial(words.clock_time, clock=area.clock),
        "when": partial(words.when, clock=area.clock),
        "day_of": day_of,
        "short_day": words.short_day,
        "long_day": words.long_day,
        "plain": plain,
        "price": price_text,
        "money": _money,
        "counted": counted,
    }
    templates.globals |= {"period": partial(words.period, clock=area.clock), "control_area": area}
    return templates


def render(
    template: str,
    status: int = 200,
    area: ControlArea = DEFAULT_OPERATOR.control_area,
    **values: Any,
) -> HTMLResponse:
    return HTMLResponse(_templates(area).get_template(template).render(**values), status)
