"""Pages from templates. Everything put into one is escaped."""

from datetime import datetime
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.responses import HTMLResponse

from handlers.core.times import OSLO
from schemas.values import plain, price_text


def oslo_time(instant: datetime, form: str = "%Y-%m-%d %H:%M:%S") -> str:
    return instant.astimezone(OSLO).strftime(form)


_KINDS = {
    "-ACK": "Acknowledgement",
    "MFRREAM-CIM-PTA47-MTA37": "mFRR bids",
    "MFRREAM-CIM-PTA47-MTA38": "Activations with prices",
    "PTA52-MTA24": "FCR bids",
    "PTA52-MTB40": "FCR bids, complete set",
    "PTA52-MTA38": "FCR result",
    "PTA47-MTA24": "Capacity bids",
    "PTA47-MTB40": "Capacity bids, complete set",
    "MTA38": "Capacity result",
    "MTA39": "Scheduled order",
    "MTA40": "Direct order",
    "MTZ37": "Faster order",
    "MTZ40": "Period shift order",
    "MTZ43": "Disturbance order",
    "MTA41": "Activation response",
    "MTA14": "System data",
    "MTA26": "System data",
    "MTA84": "mFRR prices",
    "MTA16": "Notice",
    "MTB21": "Invitation to bid",
    "MTB34": "Auction prices",
    "MTB44": "Settlement basis",
    "MTB45": "Unavailable bids",
    "UNKNOWN-CIM": "Unknown document",
}


def in_words(message_type: str) -> str:
    return next(
        (words for ending, words in _KINDS.items() if message_type.endswith(ending)), message_type
    )


_TEMPLATES = Environment(
    loader=PackageLoader("gateway.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {
    "words": in_words,
    "oslo": oslo_time,
    "plain": plain,
    "price": price_text,
    "money": "{:,.2f}".format,
}


def render(template: str, status: int = 200, **values: Any) -> HTMLResponse:
    return HTMLResponse(_TEMPLATES.get_template(template).render(**values), status)
