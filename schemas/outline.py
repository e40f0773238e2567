"""What our XSDs say about each element's children: their order, number and type.

Writing takes its order from here, and a schema fault its explanation.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from lxml import etree

from schemas.versions import XSD_FOLDER, Version

ROOT_TYPE = "Document"
_XS = "{http://www.w3.org/2001/XMLSchema}"
_BUILT_IN = {
    "xs:decimal": "a decimal number with a point, such as 10.5",
    "xs:integer": "a whole number",
    "xs:duration": "a duration such as PT15M",
    "xs:dateTime": "a time such as 2024-01-17T09:00:00Z",
    "xs:string": "text",
}


class Child(NamedTuple):
    name: str
    type: str
    required: bool
    repeats: bool


class Restriction(NamedTuple):
    """A simple type, as a built-in type and the facets that narrow it."""

    base: str
    facets: tuple[tuple[str, str], ...] = ()
    """Each facet's name and value, such as maxLength and 60."""


class Outline(NamedTuple):
    children: dict[str, tuple[Child, ...]]
    """For each type that holds elements, those elements in order."""
    expected: dict[str, str]
    """For each type that holds a value, what the value must be, in words."""
    restrictions: dict[str, Restriction] = {}  # noqa: RUF012 - a tuple's default; never written to
    """The base type and facets of each simple type."""


@cache
def outline_of(version: Version) -> Outline:
    """Reads the outline from a version's XSD and the files that it includes."""
    schema = etree.parse(version.xsd).getroot()
    included = [
        etree.parse(XSD_FOLDER / include.attrib["schemaLocation"]).getroot()
        for include in schema.iterfind(f"{_XS}include")
    ]

    def named(tag: str) -> dict[str, etree._Element]:
        files = (*included, schema)
        return {node.attrib["name"]: node for file in files for node in file.iterfind(_XS + tag)}

    groups = named("group")

    def children(holder: etree._Element) -> Iterator[Child]:
        for node in holder.iterfind(f"{_XS}sequence/*"):
            if node.tag == f"{_XS}group":
                yield from children(groups[node.attrib["ref"]])
            else:
                required, repeats = node.get("minOccurs") != "0", "maxOccurs" in node.attrib
                yield Child(node.attrib["name"], node.attrib["type"], required, repeats)

    outline = Outline({}, dict(_BUILT_IN), {name: Restriction(name) for name in _BUILT_IN})
    for name, node in (named("simpleType") | named("complexType")).items():
        base = node.find(".//*[@base]")
        if base is None:
            outline.children[name] = tuple(children(node))
        else:
            words = node.findtext(f".//{_XS}documentation")
            outline.expected[name] = words or outline.expected[base.attrib["base"]]
            if base.tag == f"{_XS}restriction" and base.attrib["base"].startswith("xs:"):
                facets = (
                    (etree.QName(one).localname, one.get("value", "")) for one in base.iterfind("*")
                )
                outline.restrictions[name] = Restriction(base.attrib["base"], tuple(facets))
    return outline
