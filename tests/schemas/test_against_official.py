"""Our XSDs against ENTSO-E's, on Statnett's examples and documents drawn from the XSDs."""

import copy
import random
from functools import cache

import pytest
import xmlschema
from lxml import etree

from schemas import wire
from schemas.versions import OURS, VERSIONS, Validators
from tests.support.tools import (
    REFERENCE,
    official_faults,
    official_file,
    official_schema,
    reference,
    statnett,
    xml_of,
)

XS = "{http://www.w3.org/2001/XMLSchema}"
# No text here is a well-shaped unknown code: those are the one allowed difference.
VALUES = [
    *(
        "",
        " ",
        "x",
        "a01",
        "A0001",
        "-1",
        "0",
        "+7",
        "1.5",
        "1,5",
        "1e3",
        "1000",
        "1000000",
        "1" * 18,
        "PT15M",
        "P1Y2M",
        "PT15",
        "15M",
    ),
    *(
        "2024-02-29T23:59Z",
        "2023-02-29T00:00Z",
        "1900-02-29T00:00Z",
        "2000-02-29T00:00Z",
        "2024-04-31T00:00Z",
        " 2024-01-17T09:00Z",
    ),
    *(
        "2024-01-17T24:00:00Z",
        "2024-02-30T00:00:00Z",
        "2024-01-17T09:00:00Z",
        "2024-01-17T09:00:00.5Z",
        "2024-01-17T09:00:00+01:00",
    ),
    *("x" * length for length in (16, 17, 18, 19, 35, 36, 60, 61, 150, 151, 512, 513)),
]
LEAVES = (
    "A01",
    "1",
    "EUR",
    "MAW",
    "8716867000016",
    "PT15M",
    "2024-01-17T09:00Z",
    "2024-01-17T09:00:00Z",
)


@cache
def full_document(namespace):
    """Every element that the official schema allows, once."""
    types = {
        node.get("name"): node
        for node in etree.parse(official_file(namespace)).getroot()
        if node.tag != f"{XS}element"
    }
    (declared,) = etree.parse(official_file(namespace)).getroot().iterfind(f"{XS}element")
    leaves = []

    def fill(element, name):
        node = types.get(name.rpartition(":")[2])
        if node is not None and node.find(f"{XS}sequence") is not None:
            for child in node.iterfind(f"{XS}sequence/{XS}element"):
                fill(
                    etree.SubElement(element, f"{{{namespace}}}{child.get('name')}"),
                    child.get("type"),
                )
            return
        if node is not None and node.find(f".//{XS}attribute") is not None:
            element.set("codingScheme", "A01")
        leaves.append(element)

    root = etree.Element(f"{{{namespace}}}{declared.get('name')}", nsmap={None: namespace})
    fill(root, declared.get("type"))
    schema = official_schema(namespace)
    for value in LEAVES:
        for leaf in leaves:
            leaf.text = value
        schema.validate(root)
        wrong = {root.getroottree().xpath(error.path)[0] for error in schema.error_log}
        leaves = [leaf for leaf in leaves if leaf in wrong]
    assert not leaves
    return root


def mutations(root, dice):
    """Each element removed, doubled, moved and stripped of attributes; each leaf changed."""
    for index, original in enumerate(root.iterdescendants("{*}*")):
        for change in (
            "remove",
            "double",
            "move",
            "attribute",
            *(() if len(original) else dice.sample(VALUES, 12)),
        ):
            mutant = copy.deepcopy(root)
            element = list(mutant.iterdescendants("{*}*"))[index]
            parent = element.getparent()
            if change == "remove":
                parent.remove(element)
            elif change == "double":
                element.addnext(copy.deepcopy(element))
            elif change == "move":
                parent.insert(dice.randrange(len(parent)), element)
            elif change == "attribute":
                element.attrib.pop("codingScheme", None) or element.set("codingScheme", "A01")
            else:
                element.text = change
            yield f"{change!r} on {etree.QName(element).localname}", mutant


def assert_same_verdicts(root, seed):
    official, verdicts = official_schema(etree.QName(root).namespace), set()
    for what, mutant in mutations(root, random.Random(seed)):
        faults = [
            fault for fault in wire.read(etree.tostring(mutant)).faults if fault.kind == "schema"
        ]
        assert official.validate(mutant) == (not faults), what
        assert all(fault.line and "urn:" not in fault.message for fault in faults), (what, faults)
        verdicts.add(not faults)
    assert verdicts == {True, False}


@pytest.mark.parametrize("version", VERSIONS, ids=lambda version: version.xsd.stem)
@pytest.mark.slow
def test_our_schema_gives_the_official_verdict_on_every_element(version):
    root = full_document(version.namespace)
    assert OURS.of(version).validate(root)
    assert_same_verdicts(root, 1)


@pytest.mark.parametrize(
    "name", ["Faster", "Direct_Response", "TimeSeries_level", "ConditionallyLinked"]
)
@pytest.mark.slow
def test_our_schema_gives_the_official_verdict_on_mutations_of_statnetts_examples(name):
    assert_same_verdicts(etree.fromstring(statnett(name), etree.XMLParser(remove_comments=True)), 2)


@pytest.mark.parametrize("version", VERSIONS, ids=lambda version: version.xsd.stem)
def test_a_second_validator_agrees_and_what_we_write_back_is_officially_valid(version):
    body = etree.tostring(full_document(version.namespace))
    assert xmlschema.XMLSchema(version.xsd).is_valid(body.decode())
    written = xml_of(wire.read(body).document, version.name)
    assert official_faults(written) == []
    assert xml_of(wire.read(written).document, version.name) == written


def test_statnetts_examples_read_but_for_the_inclusive_one():
    files = reference("statnett/*.xml")
    faulty = {
        file.name: faults for file in files if (faults := wire.read(file.read_bytes()).faults)
    }
    assert len(files) == 16
    assert list(faulty) == [file.name for file in files if official_faults(file.read_bytes())]
    ((name, (first, *_)),) = faulty.items()
    assert "inclusiveBidsIdentification in Bid_TimeSeries too early" in first.message
    assert "<inclusiveBidsIdentification>" in statnett(name).decode().splitlines()[first.line - 1]


def test_an_unknown_code_is_left_to_the_rules_unless_the_official_package_is_configured():
    body = statnett("Faster").replace(b">B74<", b">Q99<")
    assert wire.read(body).faults == ()
    (fault, *_) = wire.read(body, Validators(REFERENCE / "xsd")).faults
    assert "businessType is 'Q99'" in fault.message
