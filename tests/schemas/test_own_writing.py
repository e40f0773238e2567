"""The short cuts in what we write ourselves."""

from datetime import UTC, datetime
from decimal import Decimal
from uuid import NAMESPACE_URL, uuid5

import pytest
from lxml import etree

from handlers.operators.statnett import STATNETT
from schemas import columns, value_check, wire, writing
from schemas.binding import SPELLING
from schemas.outline import ROOT_TYPE, outline_of
from schemas.values import Duration, minute_text, price_text, second_text, uuid5_text
from schemas.versions import OURS, VERSIONS, XSD_FOLDER
from tests.support.desk import A, utc
from tests.support.site import bids
from tests.support.tools import xml_of

TEXTS = ("", " ", "a01", " A01 ", "A 1", "<&>\r", "\x01", "\ufffe", "å" * 16)
OTHERS = {
    str: (*TEXTS, *("x" * length for length in (17, 18, 19, 35, 36, 60, 61, 512, 513))),
    int: (0, -1, 999, 1000, 10**6),
    Decimal: (Decimal("-0.5"), Decimal(10**15), Decimal(10**17), Decimal("NaN")),
    datetime: (datetime(999, 1, 1, tzinfo=UTC), datetime(2024, 2, 29, 23, 59, 59, tzinfo=UTC)),
    Duration: (Duration("P1M", None), Duration("15M", None), Duration("<", None)),
}
SOUND = {
    "Code": "A01",
    "OpenCode": "MAW",
    "Second": "2024-01-17T09:00:00Z",
    "xs:dateTime": "2024-01-17T09:00:00Z",
    "Minute": "2024-01-17T09:00Z",
    "xs:duration": "PT15M",
}


def test_an_id_is_the_one_that_the_standard_library_gives():
    for name in ("", "blåbær", *map(str, range(200))):
        assert uuid5_text(NAMESPACE_URL.bytes, name) == str(uuid5(NAMESPACE_URL, name))


@pytest.mark.parametrize("text", ["1970-01-01T00:00Z", "2024-03-01T00:04:05.999999+01:00"])
def test_a_time_is_spelled_as_by_the_standard_library(text):
    time = datetime.fromisoformat(text)
    assert second_text(time) == f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%S}Z"
    assert minute_text(time) == f"{time.astimezone(UTC):%Y-%m-%dT%H:%M}Z"


def test_a_price_is_spelled_by_its_value_alone():
    for digits in ("0", "-0", "5", "-50", "1234", "100"):
        for exponent in range(-12, 12):
            price = Decimal(f"{digits}E{exponent}")
            assert price_text(price) == price_text(Decimal(f"{price:.15f}"))


def with_every_element(version):
    children = outline_of(version).children

    def fill(element, xsd_type):
        if xsd_type in ("Party", "Area", "Resource"):
            element.set("codingScheme", "A01")
        if xsd_type not in children:
            element.text = SOUND.get(xsd_type, "1")
        for child in children.get(xsd_type, ()):
            fill(etree.SubElement(element, f"{{{version.namespace}}}{child.name}"), child.type)

    root = etree.Element(f"{{{version.namespace}}}{version.root}", nsmap={None: version.namespace})
    fill(root, ROOT_TYPE)
    reading = wire.read(etree.tostring(root))
    assert reading.faults == ()
    return reading.document


def changed(value):
    """The value with one thing in it left out, doubled or replaced, in every way."""
    if type(value) in OTHERS:
        yield from (None, *OTHERS[type(value)])
    elif hasattr(value, "_fields"):
        for name, own in value._asdict().items():
            has_parts = hasattr(own, "_fields") and name != "header"
            others = (*changed(own), *[None] * has_parts) if name != "line" else ()
            yield from (value._replace(**{name: other}) for other in others)
    elif value:
        yield from ((), value * 2, *((other,) for other in changed(value[0])))


def is_valid_as_a_whole(document, version):
    options = writing.Options(version, STATNETT.coding_schemes, validates=False)
    text = writing.text_writer(options)(document)
    try:
        return OURS.of(version).validate(etree.fromstring(text.encode()))
    except etree.XMLSyntaxError:
        return False


@pytest.mark.parametrize("version", VERSIONS, ids=lambda version: version.xsd.stem)
@pytest.mark.slow
def test_validating_while_writing_gives_the_verdict_of_validating_the_whole(version):
    verdicts = set()
    for document in changed(with_every_element(version)):
        try:
            was_written = bool(xml_of(document, version.name))
        except ValueError:
            was_written = False
        assert was_written == is_valid_as_a_whole(document, version), document
        verdicts.add(was_written)
    assert verdicts == {True, False}


def text_or_refusal(document, version):
    try:
        return xml_of(document, version.name)
    except ValueError as error:
        return str(error)


@pytest.mark.parametrize("version", VERSIONS, ids=lambda version: version.xsd.stem)
@pytest.mark.slow
def test_writing_by_columns_gives_what_writing_one_by_one_does(version, monkeypatch):
    sound = with_every_element(version)
    documents = [
        sound._replace(series=series)
        for other in changed(sound.series[0])
        for series in ((other, other), (sound.series[0], other, *sound.series * 2))
    ]
    monkeypatch.setattr(columns, "_FEWEST_ITEMS", 10)
    one_by_one = [text_or_refusal(document, version) for document in documents]
    monkeypatch.setattr(columns, "_FEWEST_ITEMS", 1)
    monkeypatch.setattr(columns, "_MOST_ITEMS", 3)
    by_columns = [text_or_refusal(document, version) for document in documents]
    assert by_columns == one_by_one
    assert set(map(type, by_columns)) == {bytes, str}


@pytest.mark.parametrize("version", VERSIONS, ids=lambda version: version.xsd.stem)
def test_libxml2_takes_every_text_that_it_is_not_asked_about(version):
    edges = (
        *range(0x100),
        0x2028,
        0xD7FF,
        0xD800,
        0xDFFF,
        0xE000,
        *range(0xFFFD, 0x10001),
        0x10FFFF,
    )
    runs = [one * length for one in "9å😀 " for length in (*range(63), 512, 513)]
    numbers = [f"{sign}{'9' * n}.{'9' * m}" for sign in "-+0" for n in range(20) for m in range(20)]
    texts = [*map(chr, edges), *runs, *numbers, "1\n", "1e3", "1.2.3", "NaN", "]]>"]
    patterns = {name: value_check.plainly_valid(version, name) for name in SPELLING}
    with_pattern = {name: pattern for name, pattern in patterns.items() if pattern}
    assert with_pattern.keys() == {"Id", "ReasonText", "Amount", "xs:decimal"}
    for name, pattern in with_pattern.items():
        plain = list(filter(pattern.fullmatch, texts))
        assert len(plain) > 100
        assert [text for text in plain if not value_check.is_valid(version, name, text)] == []
        assert set("".join(plain)).isdisjoint("&<>\r")


def test_a_verdict_can_be_shared_since_a_restriction_tells_all_about_its_type():
    restrictions = {one for v in VERSIONS for one in outline_of(v).restrictions.values()}
    assert all(value for one in restrictions for _, value in one.facets)
    for version in VERSIONS:
        assert value_check.is_valid(version, "Minute", "2024-01-17T09:00Z")
        assert not value_check.is_valid(version, "Second", "2024-01-17T09:00Z")


def test_our_schemas_hold_nothing_that_the_writer_would_not_validate():
    nodes = [node for file in XSD_FOLDER.iterdir() for node in etree.parse(file).iter("{*}*")]
    of_values = {"simpleType", "restriction", "annotation", "documentation"}
    structure = {
        (etree.QName(node).localname, key, value if key.endswith("Occurs") else None)
        for node in nodes
        if not of_values & {etree.QName(one).localname for one in (node, *node.iterancestors())}
        for key, value in node.attrib.items() or [("", "")]
    }
    assert structure == {
        ("schema", "targetNamespace", None),
        ("schema", "elementFormDefault", None),
        ("include", "schemaLocation", None),
        ("complexType", "name", None),
        ("sequence", "", None),
        ("group", "name", None),
        ("group", "ref", None),
        ("element", "name", None),
        ("element", "type", None),
        ("element", "minOccurs", "0"),
        ("element", "maxOccurs", "unbounded"),
        ("simpleContent", "", None),
        ("extension", "base", None),
        ("attribute", "name", None),
        ("attribute", "type", None),
        ("attribute", "use", None),
    }


def test_a_value_that_breaks_the_schema_is_named_every_time():
    sound = wire.read(bids(A, "one", utc("2024-01-17T10:00"))).document
    faulty = sound._replace(header=sound.header._replace(type="too long"))
    for _ in range(2):
        with pytest.raises(ValueError, match="would break its schema: type is 'too long'"):
            xml_of(faulty)
    assert wire.read(xml_of(sound)).faults == ()


def test_our_own_document_can_be_read_without_its_series():
    sound = wire.read(bids(A, "one", utc("2024-01-17T10:00"))).document
    for document in (sound, sound._replace(series=())):
        assert wire.read_own(xml_of(document), with_series=False) == (sound.header, ())
