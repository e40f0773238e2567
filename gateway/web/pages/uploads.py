"""The pages that take an uploaded or pasted document, to check it or to send it to the market."""

import asyncio
import re

from fastapi import APIRouter, Request
from fastapi.responses import RedirectResponse, Response
from starlette.datastructures import FormData

from gateway.settings.errors import UsageError
from gateway.web import figures
from gateway.web.access import Viewer, Who
from gateway.web.documents import check_for, send_for
from gateway.web.pages.frame import Frame, file_of, instant_from, text_of
from handlers.markets import markets_of

_NOTHING_GIVEN = "choose a file, or paste the XML"


async def _document(form: FormData) -> tuple[str, bytes]:
    """Return the document's file name and bytes.

    A file wins over pasted text, which has no name.
    """
    if file := await file_of(form, "file"):
        return file
    # Pasted text is encoded as UTF-8 here, so its declaration must say that.
    text = re.sub(r"^(\s*<\?xml[^>]*encoding=.)[\w-]+", r"\1UTF-8", str(form.get("xml", "")))
    return "", text.encode(errors="replace")


def add(router: APIRouter, frame: Frame) -> None:
    editions = {
        one.name: [e.name for e in one.editions]
        for one in markets_of(frame.operator).all
        if one.editions
    }

    def check_page(
        viewer: Viewer, form: FormData, faults: dict[str, str], **found: object
    ) -> Response:
        values = {"result": None, "editions": editions, "given": form, "faults": faults} | found
        return frame.page(viewer, "check.html", "/check", 422 if faults else 200, **values)

    def send_page(viewer: Viewer, form: FormData, faults: dict[str, str]) -> Response:
        values = {"given": form, "faults": faults, "parties": frame.service.config.parties}
        return frame.page(viewer, "send.html", "/send", 422 if faults else 200, **values)

    @router.get("/check")
    def check_form(viewer: Who) -> Response:
        return check_page(viewer, FormData(), {})

    @router.post("/check")
    async def check(viewer: Who, request: Request) -> Response:
        form = await frame.form(request)
        name, data = await _document(form)
        if not name and not data:
            return check_page(viewer, form, {"file": _NOTHING_GIVEN})
        try:
            at = (
                instant_from(text_of(form, "at"), frame.operator.control_area)
                if text_of(form, "at")
                else None
            )
        except UsageError as error:
            return check_page(viewer, form, {"at": str(error)})
        config, terms = frame.service.config, text_of(form, "terms")
        result = await asyncio.to_thread(check_for, viewer, config, data, at, terms)
        lines = figures.source_lines(data, [*result.findings, *result.notes])
        return check_page(viewer, form, {}, result=result, lines=lines, file=name)

    @router.get("/send")
    def send_form(viewer: Who) -> Response:
        return send_page(viewer, FormData(), {})

    @router.post("/send")
    async def send(viewer: Who, request: Request) -> Response:
        form = await frame.form(request)
        name, data = await _document(form)
        if not name and not data:
            return send_page(viewer, form, {"file": _NOTHING_GIVEN})
        record = await send_for(viewer, frame.service, text_of(form, "party"), data)
        return RedirectResponse(f"/journal/{record.entry.number}", 303)
