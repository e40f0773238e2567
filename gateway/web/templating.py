"""Pages from templates. Everything put into one is escaped."""

from decimal import Decimal
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context
from jinja2.runtime import Context
from markupsafe import Markup
from starlette.responses import HTMLResponse

from gateway.web import words
from gateway.web.words import in_words as in_words
from gateway.web.words import oslo_time as oslo_time
from handlers.core.times import day_of
from schemas.values import counted, plain, price_text


@pass_context
def _told(context: Context, text: str) -> Markup:
    return words.retold(text, context["names"])


@pass_context
def _named(context: Context, party: str | None) -> str:
    return str(context["names"].get(party, party or ""))


def _money(amount: Decimal) -> str:
    return f"{amount:,.2f}".replace("-", "\N{MINUS SIGN}")


_TEMPLATES = Environment(
    loader=PackageLoader("gateway.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {
    "words": in_words,
    "spelled": words.spelled,
    "sentence": words.sentence,
    "rule_name": words.settled_for,
    "told": _told,
    "named": _named,
    "id": words.short_id,
    "oslo": oslo_time,
    "clock": words.clock_time,
    "when": words.when,
    "day_of": day_of,
    "short_day": words.short_day,
    "long_day": words.long_day,
    "plain": plain,
    "price": price_text,
    "money": _money,
    "counted": counted,
}
_TEMPLATES.globals["period"] = words.period


def render(template: str, status: int = 200, **values: Any) -> HTMLResponse:
    return HTMLResponse(_TEMPLATES.get_template(template).render(**values), status)
