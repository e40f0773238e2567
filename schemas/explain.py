"""Says what is wrong with a tree that breaks its schema: where, what was found, what was expected.

libxml2 finds the faults. Its own messages quote raw patterns and list at most ten candidates, so
they are reworded from the outline of our XSDs.
"""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice

from lxml import etree

from schemas.coding import ANY_SCHEMES
from schemas.outline import ROOT_TYPE, Child, Outline, outline_of
from schemas.parsing import Fault
from schemas.values import printable, quote
from schemas.versions import Version

_STEP = re.compile(r"(?:.*:)?([^:\[]+)(?:\[(\d+)\])?")
_CODE = re.compile(r"[A-Z][0-9]{2}")
_NAMESPACE = re.compile(r"\{urn:[^}]*\}")


def explain(
    root: etree._Element, version: Version, errors: Iterable[etree._LogEntry]
) -> list[Fault]:
    """Turns libxml2's errors into faults, each with its line and the id of its series."""
    outline = outline_of(version)
    siblings: dict[tuple[etree._Element, str], list[etree._Element]] = {}
    faults: dict[Fault, None] = {}
    for error in errors:
        trail = _trail(root, error.path or "", siblings)
        message = _reword(trail, outline, error.message)
        series = None
        if len(trail) > 1 and _name(trail[1]).endswith("TimeSeries"):
            series = trail[1].findtext("{*}mRID")
        faults[Fault("schema", printable(message, 400), error.line, series)] = None
    return list(faults)


def _name(element: etree._Element) -> str:
    return str(element.tag).rpartition("}")[2]


def _trail(
    root: etree._Element,
    path: str,
    siblings: dict[tuple[etree._Element, str], list[etree._Element]],
) -> list[etree._Element]:
    """Returns the elements from the root down to the one at libxml2's `path`."""
    trail = [root]
    for step in path.split("/")[2:]:
        match = _STEP.fullmatch(step)
        if match is None:
            break
        key = (trail[-1], match[1])
        if key not in siblings:
            siblings[key] = [child for child in trail[-1] if match[1] in ("*", _name(child))]
        index = int(match[2] or 1) - 1
        trail += siblings[key][index : index + 1]
    return trail


def _type_of(trail: list[etree._Element], outline: Outline) -> str:
    xsd_type = ROOT_TYPE
    for element in islice(trail, 1, None):
        children = outline.children.get(xsd_type, ())
        xsd_type = next((child.type for child in children if child.name == _name(element)), "")
    return xsd_type


def _reword(trail: list[etree._Element], outline: Outline, message: str) -> str:
    element, xsd_type = trail[-1], _type_of(trail, outline)
    name = _name(element)
    fault = message.partition("': ")[2]
    if fault.startswith("This element is not expected"):
        return _misplaced(trail, outline.children.get(_type_of(trail[:-1], outline), ()))
    if fault.startswith("Missing child element"):
        present = {_name(child) for child in element}
        missing = _missing(outline.children.get(xsd_type, ()), present)
        if missing:
            return f"{name} ends too early: expected {missing}, which is missing"
    elif fault.startswith("The attribute 'codingScheme' is required"):
        return f"{name} has no attribute codingScheme; expected {ANY_SCHEMES}"
    elif "', attribute 'codingScheme': " in message and "not allowed" not in fault:
        found = quote(element.get("codingScheme"))
        return f"codingScheme of {name} is {found}; expected {ANY_SCHEMES}"
    elif "', attribute '" not in message and xsd_type in outline.expected:
        found = f"is {quote(element.text)}" if element.text else "is empty"
        # Our XSDs take any well-formed code. ENTSO-E's, if configured, know the lists.
        if (
            outline.expected[xsd_type].startswith("a code of a capital")
            and _CODE.fullmatch(element.text or "")
            and not len(element)
        ):
            return f"{name} {found}; expected a code from ENTSO-E's list for it"
        if len(element):
            found = f"holds the element {_name(element[0])}"
        return f"{name} {found}; expected {outline.expected[xsd_type]}"
    return _NAMESPACE.sub("", message)


def _missing(children: tuple[Child, ...], present: set[str]) -> str:
    return ", ".join(c.name for c in children if c.required and c.name not in present)


def _misplaced(trail: list[etree._Element], children: tuple[Child, ...]) -> str:
    """Says why an element is unexpected: its namespace, its name, a repeat, or its place."""
    element, parent = trail[-1], trail[-2]
    name, names = _name(element), [child.name for child in children]
    found = f"found {printable(name, 80)} in {_name(parent)}"
    namespace, wanted = (str(e.tag).rpartition("}")[0][1:] for e in (element, parent))
    if namespace != wanted:
        return f"{found} with the namespace {quote(namespace)}; expected {wanted}"
    before = element.getprevious()
    at = names.index(_name(before)) if before is not None and _name(before) in names else -1
    following = []
    for child in children[at + 1 :]:
        following.append(child.name)
        if child.required:
            break
    if name not in names:
        close = get_close_matches(name, names, n=1, cutoff=0.8)
        expected = " or ".join(close or following) or f"the end of {_name(parent)}"
        return f"{found}, which has no such element in this version; expected {expected}"
    rank = names.index(name)
    if rank == at:
        return f"{found} twice; expected it once"
    if rank < at:
        return f"{found} too late; expected it before {names[at]}"
    present = {_name(child) for child in parent}
    if missing := _missing(children[:rank], present):
        return f"{found} where {missing} was expected, which is missing"
    after = [other for other in names[:rank] if other in present] or names[:rank]
    return f"{found} too early; expected it after {after[-1] if after else 'nothing'}"
