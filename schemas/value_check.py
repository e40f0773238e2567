"""Holds one value against its type in our XSDs, without a document around it.

libxml2 is the judge. But ids, texts and amounts are ever new, and most are too plain to ask about.
"""

import re
import threading

from lxml import etree

from schemas.outline import Restriction, outline_of
from schemas.versions import Version

_ELEMENT = "{http://www.w3.org/2001/XMLSchema}element"
_PLAIN_CHARACTER = r"[^\x00-\x1f&<>\ud800-\udfff\ufffe\uffff]"
"""XML has it, and it stands for itself."""
_PLAIN_NUMBER = r"-?[0-9]+(?:\.[0-9]+)?"
_SURE_DIGITS = 18
"""Every validator must take a decimal number of so many."""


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
        except ValueError:  # It holds a character that XML does not have.
            return False
        if scheme:
            element.set("codingScheme", scheme)
        return self._schema(element)


class _PerThread(threading.local):
    """A compiled schema keeps its last errors, and each element is used over and over."""

    def __init__(self) -> None:
        self.checkers: dict[Version, _Checker] = {}


_own = _PerThread()
_taken: set[tuple[Restriction, str]] = set()
"""Short texts that libxml2 has taken. A time recurs in other elements and kinds of document."""
_MOST_TAKEN, _LONGEST_TAKEN = 1024, 32


def is_valid(version: Version, xsd_type: str, text: str, scheme: str | None = None) -> bool:
    """`scheme` is the element's codingScheme, for the types that have one."""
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
    """Matches, in full, texts that the type is sure to take and that need no escaping.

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
