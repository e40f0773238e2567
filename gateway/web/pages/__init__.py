"""The console's pages. Times on them are by the operator's local clock."""

from fastapi import APIRouter

from gateway.service.service import Service
from gateway.web.pages import actions, markets, messages, overview, providers, uploads
from gateway.web.pages.frame import Frame


def routes(service: Service, form_key: str) -> APIRouter:
    router, frame = APIRouter(include_in_schema=False), Frame(service, form_key)
    for group in (overview, messages, markets, providers, actions, uploads):
        group.add(router, frame)
    return router
