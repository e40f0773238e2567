"""What every page has: who is looking, the menu, the clock, and the key that its forms carry."""

from datetime import UTC, date, datetime
from typing import Annotated, Any

from pydantic import BeforeValidator
from starlette.datastructures import FormData
from starlette.requests import Request
from starlette.responses import Response

from gateway.service.service import Service
from gateway.settings.errors import UsageError
from gateway.web.access import Viewer, viewer_of
from gateway.web.guard import MAX_BODY_BYTES
from gateway.web.sessions import derived, same
from gateway.web.templating import render
from gateway.web.words import is_repeated
from handlers.common.prices import PRICES
from handlers.core.fields import Day
from handlers.core.state import Span
from handlers.core.times import DAY, day_of, start_of_day
from handlers.core.turn import Turn
from handlers.mfrr.records import BID_DAYS
from handlers.operators import DEFAULT_OPERATOR
from schemas.areas import ControlArea
from schemas.values import FIRST_YEAR, LAST_YEAR

OptionalDay = Annotated[Day | None, BeforeValidator(lambda text: text or None)]
"""A date in a query. A form sends empty text for one that was left out, which becomes None."""

MENU = {
    "": {"/": "Overview", "/messages": "Messages", "/alarms": "Alarms"},
    "Markets": {
        "/merit-order": "Merit orders",
        "/bids": "Bids",
        "/orders": "Orders",
        "/prices": "Prices",
    },
    "Providers": {
        "/obligations": "Obligations",
        "/plans": "Plans",
        "/statements": "Statements",
        "/report": "Report",
        "/register": "Register",
    },
    "Tools": {"/actions": "Actions", "/send": "Send a document", "/check": "Check a document"},
}


class Frame:
    """Renders pages inside the console's common layout, and checks the forms that they post."""

    def __init__(self, service: Service, form_key: str) -> None:
        self.service, self._form_key = service, form_key
        self.operator = service.config.operator
        self._names = {one.id: one.name or one.id for one in service.config.file.provider}

    def names(self, viewer: Viewer) -> dict[str, str]:
        """Return the names, by id, of the providers that the viewer may know of."""
        return {party: name for party, name in self._names.items() if viewer.sees(party)}

    def chosen(self, viewer: Viewer, provider: str | None) -> str:
        """Return the provider for a page that shows only one: the one named, or else the first."""
        return viewer.narrowed(provider) or next(iter(self._names))

    def _key(self, viewer: Viewer) -> str:
        """Return the key against cross-site requests that this session's forms must carry."""
        return derived(self._form_key, f"{viewer.provider} {viewer.session}")

    def page(
        self, viewer: Viewer, template: str, tab: str, status: int = 200, /, **values: Any
    ) -> Response:
        """Render a page. `tab` is the path of the menu's entry to mark."""
        menu = {
            group: {path: name for path, name in pages.items() if viewer.may_ask("GET", path)}
            for group, pages in MENU.items()
        }
        return render(
            template,
            status,
            self.operator.control_area,
            viewer=viewer,
            menu=menu,
            tab=tab,
            now=self.service.clock.now(),
            is_virtual=self.service.clock.is_virtual,
            names=self.names(viewer),
            form_key=self._key(viewer),
            **values,
        )

    async def form(self, request: Request) -> FormData:
        """Read a posted form, and refuse it unless it carries the session's key."""
        form = await request.form(max_files=4, max_part_size=MAX_BODY_BYTES)
        if not same(str(form.get("form_key")), self._key(viewer_of(request))):
            raise UsageError("this form did not come from the console; load the page again")
        return form


def text_of(form: FormData, name: str) -> str:
    value = form.get(name)
    return value.strip() if isinstance(value, str) else ""


async def file_of(form: FormData, name: str) -> tuple[str, bytes] | None:
    """Return an uploaded file's name and content, or None if no file was chosen."""
    upload = form.get(name)
    if upload is None or isinstance(upload, str) or not upload.filename:
        return None
    return upload.filename, await upload.read()


def instant_from(text: str, area: ControlArea = DEFAULT_OPERATOR.control_area) -> datetime:
    """Parse a time typed in the console. It is by the local clock, unless it carries a zone."""
    try:
        given = datetime.fromisoformat(text)
    except ValueError:
        raise UsageError("write the time as 2026-01-14 10:00") from None
    if not FIRST_YEAR < given.year < LAST_YEAR:
        raise UsageError(f"the year must lie between {FIRST_YEAR} and {LAST_YEAR}")
    if given.tzinfo is None and is_repeated(given.replace(tzinfo=area.clock)):
        winter, summer = sorted(
            given.replace(tzinfo=area.clock, fold=n).isoformat()[-6:] for n in (0, 1)
        )
        fix = f"add {summer} for summer time, or {winter} for winter"
        raise UsageError(f"{area.city}'s clocks change in that hour; {fix}")
    return given.replace(tzinfo=given.tzinfo or area.clock).astimezone(UTC)


def market_day(view: Turn) -> date:
    """Return the day that pages show by default.

    That is today if it has prices or mFRR bids, and else the latest day that has prices, if any.
    """
    today = day_of(view.now)
    last = view.last(PRICES, start=Span(high=start_of_day(today + DAY)))
    return today if last is None or view.find(BID_DAYS, day=today) else day_of(last.start)
