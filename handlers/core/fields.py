"""The validated field types that configurations, scenarios and actions are made of."""

import base64
import re
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import PydanticKnownError

from handlers.core.times import DAY, HOUR, MINUTE, QUARTER, floor
from schemas.values import FIRST_YEAR, LAST_YEAR


class Model(BaseModel):
    """The base of all that users write. It is immutable, and an unknown key is an error."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", defer_build=True, use_attribute_docstrings=True
    )


def _spelled_out(value: Any) -> Any:
    # Pydantic would take 2024 or "1030" as seconds since 1970.
    if isinstance(value, str) and re.search(r"T[\d:.]+ \d\d:?\d\d$", value):
        raise ValueError("the + of the zone has become a space; in a URL, write it as %2B")
    if isinstance(value, date) or (isinstance(value, str) and value[4:5] == "-"):
        return value
    raise ValueError("write a date as 2024-01-17, and a time as 2024-01-17T10:00:00+01:00")


def _in_calendar(value: date) -> date:
    if not FIRST_YEAR < value.year < LAST_YEAR:
        raise ValueError(f"the year must lie between {FIRST_YEAR} and {LAST_YEAR}")
    return value.astimezone(UTC) if isinstance(value, datetime) else value


def _on_grid(step: Any, name: str) -> AfterValidator:
    def check(value: datetime) -> datetime:
        if floor(value, step) != value:
            raise ValueError(f"must be a whole {name}")
        return value

    return AfterValidator(check)


def _one_line(text: str) -> str:
    if not text.replace("\N{NO-BREAK SPACE}", " ").isprintable():
        raise ValueError("must be one line of printable text")
    return text


_PARTY_ID = re.compile(r"[0-9A-Za-z][0-9A-Za-z-]{0,15}")


def is_party_id(text: str) -> bool:
    """Whether the text can be a party id. It is strict, as ids become file and queue names."""
    return _PARTY_ID.fullmatch(text) is not None


def _party(text: str) -> str:
    if not is_party_id(text):
        raise ValueError("a party id is a GLN or an EIC: at most 16 letters, digits or hyphens")
    return text


Day = Annotated[date, BeforeValidator(_spelled_out), AfterValidator(_in_calendar)]
Instant = Annotated[AwareDatetime, BeforeValidator(_spelled_out), AfterValidator(_in_calendar)]
WholeMinute = Annotated[Instant, _on_grid(MINUTE, "minute")]
WholeQuarter = Annotated[Instant, _on_grid(QUARTER, "quarter")]
WholeHour = Annotated[Instant, _on_grid(HOUR, "hour")]
Mw = Annotated[Decimal, Field(ge=0, le=100_000, decimal_places=3)]
SomeMw = Annotated[Decimal, Field(gt=0, le=100_000, decimal_places=3)]
Price = Annotated[Decimal, Field(ge=-(10**6), le=10**6, decimal_places=2)]
Text = Annotated[str, Field(min_length=1, max_length=300), AfterValidator(_one_line)]
Id = Annotated[str, Field(min_length=1, max_length=60), AfterValidator(_one_line)]
PartyId = Annotated[str, AfterValidator(_party)]

ZONES_KEY = "x-zones"
"""In a JSON schema, this key names the attribute of the control area that lists the choices."""
ALL_ZONES: dict[str, Any] = {"default": {ZONES_KEY: "zones"}}
"""For the JSON schema of a list of zones that is empty by default, which means all of them."""


def _zone_among(attribute: str) -> BeforeValidator:
    def check(value: Any, info: ValidationInfo) -> Any:
        known = getattr(info.context, attribute) if info.context else None
        if known is not None and value not in known:
            *others, last = map(repr, known) if known else ("a zone of the operator's",)
            expected = f"{', '.join(others)} or {last}" if others else last
            raise PydanticKnownError("literal_error", {"expected": expected})
        return value

    return BeforeValidator(check)


# Zones differ by operator, so they are checked against the `ControlArea` that is given to pydantic
# as the context. All that a user writes is validated with one.
OwnZone = Annotated[
    str, _zone_among("zones"), WithJsonSchema({ZONES_KEY: "zones", "type": "string"})
]
ForeignZone = Annotated[
    str,
    _zone_among("foreign_zones"),
    WithJsonSchema({ZONES_KEY: "foreign_zones", "type": "string"}),
]


class Attachment(Model):
    """A file that an action carries, whole, so that the journal can replay it."""

    name: Text
    text: str | None = None
    base64: str | None = None

    @model_validator(mode="after")
    def _has_one_content(self) -> Self:
        if (self.text is None) == (self.base64 is None):
            raise ValueError("give the content as either text or base64")
        self.content()
        return self

    @classmethod
    def of(cls, name: str, content: bytes) -> "Attachment":
        return cls(name=name, base64=base64.b64encode(content).decode())

    def content(self) -> bytes:
        if self.text is not None:
            return self.text.encode()
        return base64.b64decode(self.base64 or "", validate=True)


class Action(Model):
    """Something the operator does. Its name is the class's, in lower case with hyphens."""

    @classmethod
    def name(cls) -> str:
        return re.sub(r"(?<=.)([A-Z])", r"-\1", cls.__name__).lower()

    def as_json(self) -> bytes:
        """The keys that were given, as the JSON that the journal keeps."""
        return self.model_dump_json(exclude_unset=True, exclude_none=True).encode()

    @model_validator(mode="after")
    def _period_runs_forward(self) -> Self:
        for first, last in (("start", "end"), ("first_day", "last_day")):
            low, high = getattr(self, first, None), getattr(self, last, None)
            if low is None or high is None:
                continue
            if high < low or (high == low and last == "end"):
                raise ValueError(f"{last} must come after {first}")
            if high - low > 400 * DAY:
                raise ValueError(f"{first} to {last} may span 400 days at most")
        return self
