"""Pages from templates. Everything put into one is escaped."""

from datetime import datetime
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.responses import HTMLResponse

from handlers.core.times import OSLO
from schemas.values import plain, price_text


def oslo_time(instant: datetime, form: str = "%Y-%m-%d %H:%M:%S") -> str:
    return instant.astimezone(OSLO).strftime(form)


_TEMPLATES = Environment(
    loader=PackageLoader("gateway.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {
    "oslo": oslo_time,
    "plain": plain,
    "price": price_text,
    "money": "{:,.2f}".format,
}


def render(template: str, status: int = 200, **values: Any) -> HTMLResponse:
    return HTMLResponse(_TEMPLATES.get_template(template).render(**values), status)
