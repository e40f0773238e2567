"""What a provider's report is made of, and how it is given as text, JSON and JUnit XML."""

from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from typing import Any, NamedTuple

from lxml import etree

from handlers.core.money import NOTHING
from handlers.core.times import show
from schemas.values import counted, price_text, printable

_MOST_IN_TEXT, _MOST_IN_JUNIT = 5, 100


class Failing(NamedTuple):
    """One occasion on which the provider fell short."""

    at: datetime
    rule: str
    text: str
    clause: str
    cost: Decimal = NOTHING
    """What was deducted for it, in EUR."""
    entry: int | None = None
    order: str | None = None


class Section(NamedTuple):
    """The outcome for one requirement, or for one piece of advice."""

    id: str
    title: str
    is_required: bool
    """True if the terms demand it. Otherwise it is advice, which cannot fail the report."""
    is_met: bool
    summary: str
    figures: dict[str, int]
    failings: list[Failing]

    @property
    def cost(self) -> Decimal:
        return sum((failing.cost for failing in self.failings), NOTHING)

    @property
    def verdict(self) -> str:
        return "met" if self.is_met else "missed" if self.is_required else "advice"


class Report(NamedTuple):
    provider: str
    name: str
    week: date | None
    """The Monday of the week, or None if the report covers all that the store holds."""
    at: datetime
    sections: list[Section]

    @property
    def missed(self) -> list[Section]:
        return [section for section in self.sections if section.verdict == "missed"]

    @property
    def cost(self) -> Decimal:
        return sum((section.cost for section in self.sections), NOTHING)


def conclusion(report: Report) -> str:
    """Return the report's closing sentence."""
    if not report.missed:
        return "Every requirement of the terms is met."
    missed = counted(len(report.missed), "requirement")
    cost = f"{price_text(report.cost)} EUR" if report.cost else "Nothing"
    return f"The provider missed {missed} of the terms. {cost} has been deducted."


def _line(failing: Failing) -> str:
    cost = f": {price_text(failing.cost)} EUR" if failing.cost else ""
    return printable(
        f"{show(failing.at)} [{failing.rule}] {failing.text}{cost} ({failing.clause})", 2000
    )


def _summary(section: Section) -> str:
    return section.summary + (f" It cost {price_text(section.cost)} EUR." if section.cost else "")


def _lines(section: Section, most: int) -> Iterator[str]:
    # The section on documents has one line for each broken rule, and is never cut short.
    shown = section.failings if section.id == "documents" else section.failings[:most]
    yield from map(_line, shown)
    if more := len(section.failings) - len(shown):
        yield f"and {more} more, which --json lists"


def as_text(report: Report) -> str:
    period = f"week {report.week:%G-W%V}" if report.week else "everything in the store"
    who = (
        report.provider if report.name == report.provider else f"{report.name} ({report.provider})"
    )
    lines = [f"{who}: {period}, as of {show(report.at)}. Times are UTC.", ""]
    for section in report.sections:
        mark = section.verdict.upper() if section.verdict == "missed" else section.verdict
        lines.append(f"{mark:<7} {section.title}. {_summary(section)}")
        lines += [f"          {line}" for line in _lines(section, _MOST_IN_TEXT)]
    return "\n".join([*lines, "", conclusion(report)])


def as_json(report: Report) -> dict[str, Any]:
    """Return the report as JSON. Amounts are strings, so that no reader takes them as floats."""
    return {
        "provider": report.provider,
        "week": report.week and f"{report.week:%G-W%V}",
        "at": show(report.at),
        "passed": not report.missed,
        "cost_eur": price_text(report.cost),
        "text": as_text(report),
        "sections": {
            section.id: {
                "title": section.title,
                "required": section.is_required,
                "met": section.is_met,
                "summary": section.summary,
                "cost_eur": price_text(section.cost),
                "figures": section.figures,
                "failings": [
                    {
                        "at": show(one.at),
                        "rule": one.rule,
                        "text": one.text,
                        "clause": one.clause,
                        "cost_eur": price_text(one.cost),
                        "entry": one.entry,
                        "order": one.order,
                    }
                    for one in section.failings
                ],
            }
            for section in report.sections
        },
    }


def as_junit(report: Report) -> bytes:
    """Return JUnit XML with a test case for each section. Advice is output, and not a failure."""
    root = etree.Element("testsuites")
    counts = {"tests": str(len(report.sections)), "failures": str(len(report.missed))}
    suite = etree.SubElement(root, "testsuite", counts, name="ecp-gateway report", errors="0")
    for section in report.sections:
        case = etree.SubElement(suite, "testcase", classname=report.provider, name=section.title)
        if section.verdict == "missed":
            detail = etree.SubElement(case, "failure", message=_summary(section))
        else:
            detail = etree.SubElement(case, "system-out")
        detail.text = "\n".join([_summary(section), *_lines(section, _MOST_IN_JUNIT)])
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)
