"""The pages that change things: the operator's actions, the virtual clock, and signing out."""

import asyncio
import re
import secrets
from datetime import timedelta
from urllib.parse import urlsplit

from fastapi import APIRouter, Request
from fastapi.responses import RedirectResponse, Response
from starlette.datastructures import FormData

from gateway.pipeline.logs import log
from gateway.reports.actions import summary_of
from gateway.reports.preview import Preview, preview
from gateway.settings.errors import UsageError, choose
from gateway.web.access import NotFoundError, Viewer, Who
from gateway.web.api import look
from gateway.web.guard import COOKIE
from gateway.web.pages.forms import FormError, action_of, fields_of
from gateway.web.pages.frame import Frame, instant_from, text_of
from handlers.core.fields import Action
from handlers.core.operator import Operator
from handlers.core.times import show
from handlers.markets import markets_of
from schemas.values import printable

_WITHOUT_CONFIRMATION = ("close-alarm", "cure", "readmit", "day-ahead")
_CLOCK_STEPS = ("1", "15", "60", "1440")
_ON_THE_ORDERS_PAGE = ("activate", "stop", "close-alarm")


def asks_first(kind: type[Action]) -> bool:
    """Return whether the action must be confirmed after a preview.

    Every action must, a new one too, except those that only load a file, set a need or lift
    something.
    """
    name = kind.name()
    return not (
        name in _WITHOUT_CONFIRMATION or name.endswith("-need") or "file" in kind.model_fields
    )


def _kind(operator: Operator, name: str) -> type[Action]:
    actions = markets_of(operator).actions
    if name not in actions:
        raise NotFoundError(f"there is no action {printable(name, 60)}; {choose(name, actions)}")
    return actions[name]


def _back(request: Request) -> Response:
    """Redirect to the page that the form was on, or to the overview if that is no path of ours."""
    came = urlsplit(request.headers.get("referer", ""))
    is_ours = came.path[:1] == "/" and came.path[1:2] not in ("/", "\\")
    return RedirectResponse(f"{came.path}?{came.query}".rstrip("?") if is_ours else "/", 303)


def add(router: APIRouter, frame: Frame) -> None:
    service, operator = frame.service, frame.operator

    def form_page(
        viewer: Viewer, kind: type[Action], given: FormData, faults: dict[str, str]
    ) -> Response:
        return frame.page(
            viewer,
            "action.html",
            "/actions",
            422 if faults else 200,
            name=kind.name(),
            summary=summary_of(kind, operator).replace("`", ""),
            fields=fields_of(kind, frame.names(viewer), operator),
            asks_first=asks_first(kind),
            given=given,
            faults=faults,
        )

    def preview_of(action: Action) -> Preview:
        with look(service) as seen:
            return preview(*seen, action)

    async def take(viewer: Viewer, kind: type[Action], form: FormData) -> Response:
        """Take the action of a filled form, or show the form's errors or a preview to confirm."""
        fields = fields_of(kind, frame.names(viewer), operator)
        if "edit" in form:
            return form_page(viewer, kind, form, {})
        try:
            action = await action_of(kind, fields, form)
        except FormError as error:
            return form_page(viewer, kind, form, dict(error.faults))
        once = text_of(form, "once")
        if once and not re.fullmatch("[0-9a-f]{32}", once):
            raise UsageError("this form did not come from the console; load the page again")
        if asks_first(kind):
            seen = await asyncio.to_thread(preview_of, action)
            if seen.is_refused:
                return form_page(viewer, kind, form, {"": seen.summary})
            if (confirmed := text_of(form, "confirmed")) != seen.fingerprint:
                given = [
                    (k, v)
                    for k, v in form.multi_items()
                    if k not in ("form_key", "confirmed", "once")
                ]
                values = {
                    "name": kind.name(),
                    "seen": seen,
                    "given": given,
                    "once": secrets.token_hex(16),
                }
                return frame.page(
                    viewer, "confirm.html", "/actions", has_changed=bool(confirmed), **values
                )
        entry = (await service.act(action, "console", once or None)).entry
        if entry.verdict == "refused":
            return form_page(viewer, kind, form, {"": entry.summary})
        return RedirectResponse(f"/journal/{entry.number}", 303)

    @router.get("/actions")
    def every(viewer: Who) -> Response:
        markets = {
            market.name: {
                kind.name(): summary_of(kind, operator).replace("`", "") for kind in market.actions
            }
            for market in markets_of(operator).all
            if market.actions
        }
        return frame.page(viewer, "actions.html", "/actions", markets=markets)

    @router.get("/actions/{name}")
    def blank(viewer: Who, name: str, request: Request) -> Response:
        """Show an action's form, filled in from the query."""
        return form_page(
            viewer, _kind(operator, name), FormData([*request.query_params.multi_items()]), {}
        )

    @router.post("/actions/{name}")
    async def filled(viewer: Who, name: str, request: Request) -> Response:
        form = await frame.form(request)
        response = await take(viewer, _kind(operator, name), form)
        return _back(request) if "stay" in form and response.status_code == 303 else response

    @router.post("/orders")
    async def from_the_orders_page(viewer: Who, request: Request) -> Response:
        """Take an action from the form that release 990a861 had, which programs may still post."""
        form = await frame.form(request)
        if (name := text_of(form, "action")) not in _ON_THE_ORDERS_PAGE:
            raise UsageError(f"this address takes {', '.join(_ON_THE_ORDERS_PAGE)}")
        form = FormData(
            [*form.multi_items(), *(("zones", z) for z in operator.control_area.zones if z in form)]
        )
        kind = _kind(operator, name)
        if name == "stop":
            return await take(viewer, kind, form)
        try:
            action = await action_of(
                kind, fields_of(kind, frame.names(viewer), operator), form, operator
            )
        except FormError as error:
            return form_page(viewer, kind, form, dict(error.faults))
        entry = (await service.act(action, "console")).entry
        return RedirectResponse(f"/orders?done={entry.number}", 303)

    @router.post("/clock")
    async def move_clock(request: Request) -> Response:
        form = await frame.form(request)
        if not service.clock.is_virtual:
            raise UsageError("the clock is real, and cannot be moved")
        if (minutes := text_of(form, "minutes")) in _CLOCK_STEPS:
            instant = service.clock.now() + timedelta(minutes=int(minutes))
        else:
            instant = instant_from(text_of(form, "to"), operator.control_area)
        await service.set_clock(instant)
        log.info("clock", now=show(instant), reset=False)
        return _back(request)

    @router.post("/sign-out")
    async def sign_out(viewer: Who, request: Request) -> Response:
        everywhere = "everywhere" in await frame.form(request)
        await asyncio.to_thread(request.app.state.sessions.end, viewer, everywhere)
        response = RedirectResponse("/", 303)
        response.delete_cookie(COOKIE, httponly=True, samesite="strict")
        return response
