"""Validates one value against its type in our XSDs, without a document around it.

libxml2 decides. But ids, texts and amounts seldom recur, and most are plain enough for a pattern.
"""

import re
import threading

from lxml import etree

from schemas.outline import Restriction, outline_of
from schemas.versions import Version

_ELEMENT = "{http://www.w3.org/2001/XMLSchema}element"
_PLAIN_CHARACTER = r"[^\x00-\x1f&<>\ud800-\udfff\ufffe\uffff]"
"""A character that XML allows, and that needs no escaping."""
_PLAIN_NUMBER = r"-?[0-9]+(?:\.[0-9]+)?"
_SURE_DIGITS = 18
"""The standard makes every validator accept a decimal number of this many digits."""


class _Checker:
    """The version's XSD, with one more root element for each type that holds a value."""

    def __init__(self, version: Version) -> None:
        xsd = etree.parse(version.xsd)
        self._elements = {}
        for xsd_type in outline_of(version).expected:
            name = f"value.{xsd_type.removeprefix('xs:')}"
            etree.SubElement(xsd.getroot(), _ELEMENT, name=name, type=xsd_type)
            self._elements[xsd_type] = etree.Element(f"{{{version.namespace}}}{name}")
        self._schema = etree.XMLSchema(xsd)

    def takes(self, xsd_type: str, text: str, scheme: str | None) -> bool:
        element = self._elements[xsd_type]
        try:
            element.text = text
        except ValueError:  # The text has a character that XML forbids.
            return False
        if scheme:
            element.set("codingScheme", scheme)
        return self._schema(element)


class _PerThread(threading.local):
    """Each thread has its own checkers, as they reuse their elements and keep their last errors."""

    def __init__(self) -> None:
        self.checkers: dict[Version, _Checker] = {}


_own = _PerThread()
_taken: set[tuple[Restriction, str]] = set()
"""Short texts that libxml2 has accepted. A time recurs in other elements and other documents."""
_MOST_TAKEN, _LONGEST_TAKEN = 1024, 32


def is_valid(version: Version, xsd_type: str, text: str, scheme: str | None = None) -> bool:
    """Tells whether the text is valid for the type. `scheme` is its codingScheme, if it has one."""
    restriction = outline_of(version).restrictions.get(xsd_type)
    if restriction is None or scheme or len(text) > _LONGEST_TAKEN:
        return _checker(version).takes(xsd_type, text, scheme)
    if (restriction, text) not in _taken:
        if not _checker(version).takes(xsd_type, text, scheme):
            return False
        if len(_taken) >= _MOST_TAKEN:
            _taken.clear()
        _taken.add((restriction, text))
    return True


def _checker(version: Version) -> _Checker:
    checkers = _own.checkers
    if version not in checkers:
        checkers[version] = _Checker(version)
    return checkers[version]


def plainly_valid(version: Version, xsd_type: str) -> re.Pattern[str] | None:
    """Returns a pattern for texts that are surely valid for the type, and need no escaping.

    Only a type that bounds nothing but the length has one. Other texts may be valid too.
    """
    match outline_of(version).restrictions.get(xsd_type):
        case Restriction("xs:string", (("maxLength", most),)):
            return re.compile(f"{_PLAIN_CHARACTER}{{0,{most}}}")
        case Restriction("xs:decimal", (("totalDigits", most),)):
            return _number_of_at_most(min(int(most), _SURE_DIGITS))
        case Restriction("xs:decimal", ()):
            return _number_of_at_most(_SURE_DIGITS)
    return None


def _number_of_at_most(characters: int) -> re.Pattern[str]:
    return re.compile(f"(?!.{{{characters + 1}}}){_PLAIN_NUMBER}")
