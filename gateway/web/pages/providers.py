"""The pages on providers: one provider's plans, statements and report, and the register."""

from collections import defaultdict
from datetime import datetime
from decimal import Decimal
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import Response

from gateway.reports.performance.judge import report_on
from gateway.reports.performance.report import conclusion
from gateway.reports.statement import latest_week, require_registered, week_from, week_of
from gateway.web.access import Who
from gateway.web.api import look, within
from gateway.web.pages.frame import Frame, OptionalDay, market_day
from handlers.common.conduct import EXCLUSIONS
from handlers.core.times import DAY, HOUR, WEEK, floor, hours_of, monday_of
from handlers.fcr.system_data.records import PLANS
from handlers.markets import markets_of


def add(router: APIRouter, frame: Frame) -> None:
    @router.get("/plans")
    def plans(viewer: Who, provider: str = "", day: OptionalDay = None) -> Response:
        provider = frame.chosen(viewer, provider)
        with look(frame.service) as (view, _):
            require_registered(view, provider)
            day = day or market_day(view)
            found = view.find(PLANS, start=within(day), provider=provider)
        groups: dict[tuple[str, str], dict[str, dict[datetime, list[Decimal]]]] = {}
        for plan in found:
            kinds = groups.setdefault((plan.group, plan.zone), {})
            kinds.setdefault(plan.kind, defaultdict(list))[floor(plan.start, HOUR)].append(
                plan.value
            )
        values = {"provider": provider, "day": day, "groups": groups, "hours": hours_of(day)}
        return frame.page(viewer, "plans.html", "/plans", step=DAY, **values)

    @router.get("/statements")
    def statements(
        viewer: Who,
        provider: str = "",
        week: str = "",
        form: Annotated[str, Query(alias="format")] = "",
    ) -> Response:
        with look(frame.service) as (view, _):
            monday = week_from(week) if week else latest_week(view)
            shown = week_of(view, frame.chosen(viewer, provider), monday)
            if form == "csv":
                name = f'attachment; filename="{shown.provider}-{shown.name}.csv"'
                return Response(shown.as_csv(), 200, {"Content-Disposition": name}, "text/csv")
            return frame.page(viewer, "statements.html", "/statements", week=shown, step=WEEK)

    @router.get("/report")
    def report(viewer: Who, provider: str = "", week: str = "") -> Response:
        with look(frame.service) as (view, session):
            monday = monday_of(market_day(view)) if week in ("", "all") else week_from(week)
            whose = frame.chosen(viewer, provider)
            made = report_on(
                view, session, whose, None if week == "all" else monday, not viewer.provider
            )
        values = {"report": made, "conclusion": conclusion(made), "monday": monday}
        return frame.page(viewer, "report.html", "/report", step=WEEK, **values)

    @router.get("/register")
    def register(viewer: Who) -> Response:
        config = frame.service.config
        with look(frame.service) as (view, _):
            exclusions = view.find(
                EXCLUSIONS, market={market.name for market in markets_of(view.operator).all}
            )
        return frame.page(
            viewer,
            "register.html",
            "/register",
            providers=[one for one in config.file.provider if viewer.sees(one.id)],
            simulated={one.provider for one in config.file.simulate},
            exclusions=[one for one in exclusions if one.until is None or one.until > view.now],
        )
