"""A document that is read by its forms comes out as it does when it is parsed."""

import copy
import random
import re
from datetime import timedelta
from decimal import Decimal

import pytest
from lxml import etree

from benchmarks.load import simple_document
from schemas import wire
from schemas.documents import Acknowledgement, ReserveBid
from schemas.forms import reading
from schemas.forms.reading import read_by_forms
from schemas.parsing import as_ascii_compatible
from schemas.versions import VERSIONS, XSD_FOLDER, Validators, version_of
from tests.schemas.test_against_official import VALUES, full_document
from tests.support.desk import A, utc
from tests.support.tools import REFERENCE, reference

BIDS, FIRST = version_of(ReserveBid), utc("2024-01-17T10:00")
WITH_SERIES_LAST = [version for version in VERSIONS if version.kind is not Acknowledgement]
START, END = "  <Bid_TimeSeries>\n", "  </Bid_TimeSeries>\n"
TEXTS = (
    *VALUES,
    *("A02", " A02 ", "7", "007.50", "9" * 40, "0." + "1" * 30, "0001-01-01T00:00Z", "blåbær"),
    *("a&amp;b", "a&b", "&#65;", "a>b", "]]>", "a\nb", "a\tb", "a\r\nb", "\x01", "\x7f\x85"),
    *("\uffff", "\U0001f50c" * 35, "<![CDATA[A01]]>", "A<!-- -->01", "<?a?>1", "<a/>", "<a", "='"),
)


def bids(count=12):
    return simple_document(random.Random(1), A, FIRST, FIRST, count).decode()


def parsed(body):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(wire, "read_by_forms", lambda *_: None)
        return wire.read(body)


def is_read_by_forms(text, version=BIDS):
    """Either way it must be read alike, to each line and each zero of a number."""
    body = text if isinstance(text, bytes) else text.encode()
    assert repr(wire.read(body)) == repr(parsed(body)), text
    return read_by_forms(body, version) is not None


def changed(text, old, new, *places):
    head, *series = text.split(START)
    for place in places:
        assert old in series[place]
        series[place] = series[place].replace(old, new)
    return START.join([head, *series])


def test_each_series_has_its_own_values_and_lines():
    text = bids()
    series, lines = read_by_forms(text.encode(), BIDS).document.series, text.splitlines()
    points = [one.periods[0].points[0] for one in series]
    assert [one.id for one in series] == re.findall(r"\n    <mRID>([^<]+)", text)
    assert [point.energy_price for point in points] == [
        Decimal(price) for price in re.findall(r"<energy_Price.amount>([^<]+)", text)
    ]
    assert [one.periods[0].interval.start for one in series] == [
        FIRST + timedelta(minutes=15 * n) for n in range(12)
    ]
    for tag, items in (("<Bid_TimeSeries>", series), ("<Point>", points)):
        assert [item.line for item in items] == [n for n, at in enumerate(lines, 1) if tag in at]


def with_prefix(text):
    return re.sub(r"<(/?)(?=\w)", r"<\1ns0:", text).replace("xmlns=", "xmlns:ns0=")


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: "\ufeff" + text.replace("UTF-8", "utf-8"),
        lambda text: text.replace("UTF-8", "UTF-16"),
        lambda text: text.partition("\n")[2],
        lambda text: text.replace('"?>', '" standalone="yes"?>'),
        lambda text: text.replace('"', "'"),
        lambda text: text.replace("  ", "\t"),
        lambda text: re.sub(r"\n *", "", text),
        lambda text: text.replace("<Point>", "<Point\n\n>"),
        lambda text: text.replace("-0</reg", "-Røldal og Suldal?!</reg"),
        with_prefix,
    ],
)
def test_a_document_is_read_by_forms_however_a_program_saves_it(saved):
    body = as_ascii_compatible(saved(bids()).encode())
    assert is_read_by_forms(body)


def test_series_of_several_kinds_keep_their_order():
    text = changed(
        bids(24), "<minimum_Quantity.quantity>0</minimum_Quantity.quantity>", "", 1, 5, 6
    )
    for name, places in (("linked", (2, 9, 20)), ("multipart", (3, 4, 21))):
        element = f"<{name}BidsIdentification>x</{name}BidsIdentification>"
        element = element.replace("multipartBids", "multipartBid")
        text = changed(text, "<status>", f"{element}<status>", *places)
    text = changed(text, "</Period>", "</Period><Reason><code>Z64</code></Reason>", 11)
    assert is_read_by_forms(text)
    series = wire.read(text.encode()).document.series
    assert [n for n, one in enumerate(series) if one.link] == [2, 9, 20]
    assert [n for n, one in enumerate(series) if one.multipart] == [3, 4, 21]
    assert [n for n, one in enumerate(series) if one.reasons] == [11]
    assert [n for n, s in enumerate(series) if s.periods[0].points[0].minimum is None] == [1, 5, 6]


DERIVED = 'xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:type="Position"'
EVERY = range(12)
TRAPS = {
    "series in a comment": lambda t: t.replace(START, f"<!--{START}", 1).replace(
        END, f"{END}-->", 6
    ),
    "series in an instruction": lambda t: t.replace(START, f"<?a {START}", 1).replace(
        END, f"{END}?>", 6
    ),
    "a narrower type": lambda t: changed(
        changed(t, "<quantity.quantity>", f"<quantity.quantity {DERIVED}>", *EVERY),
        "</quantity.quantity>",
        ".5</quantity.quantity>",
        5,
    ),
    "text after an empty element": lambda t: changed(
        re.sub(r"<auction.mRID>.*", "<auction.mRID/>", t), "<auction.mRID/>", "<auction.mRID/>x", 5
    ),
    "text between elements": lambda t: changed(
        changed(t, "<status>\n", "<status>", *EVERY), "<status>", "<status>x", 5
    ),
    "an element that is not kept": lambda t: changed(
        changed(t, "</status>", "</status><priority>1</priority>", *EVERY), ">1</pri", ">x</pri", 5
    ),
    "a tag without its end": lambda t: changed(t, "<divisible>", "<", 5),
    "another attribute": lambda t: changed(t, '"NNO"', '"N N"', 5),
    "another namespace": lambda t: changed(t, "<Period>", '<Period xmlns="other">', 5),
    "an end tag spelled otherwise": lambda t: changed(t, END, "</Bid_TimeSeries >", 5),
    "a value with markup": lambda t: changed(t, "<mRID>", "<mRID>a>", *EVERY),
    "a reference": lambda t: changed(t, "<mRID>", "<mRID>&#65;", 5),
    "something after the series": lambda t: t.replace("</Res", "<mRID>1</mRID></Res"),
    "a year too late": lambda t: changed(t, "<end>2024", "<end>3024", 5),
    "lines that end with a return": lambda t: t.replace("</status>\n", "</status>\r"),
    "another encoding": lambda t: changed(t, "<mRID>", "<mRID>å", 5).replace("UTF-8", "ISO-8859-1"),
    "more lines than are counted": lambda t: t.replace(END, END + "\n" * 7000),
    "too many attributes": lambda _: bids(60).replace(
        "<Period>", "<Period {}>".format(" ".join(f'xmlns:p{n}="urn:x:y"' for n in range(1000)))
    ),
}


@pytest.mark.parametrize("trap", TRAPS)
def test_what_only_looks_alike_is_parsed(trap):
    assert is_read_by_forms(bids())
    assert not is_read_by_forms(TRAPS[trap](bids()))


def test_a_known_series_is_judged_anew_where_its_prefix_means_another_namespace():
    def with_prefixed_status(namespace):
        text = bids().replace("xmlns=", f'xmlns:p="{namespace}" xmlns=')
        return changed(text, "<value>A06</value>", "<p:value>A06</p:value>", 5)

    assert is_read_by_forms(with_prefixed_status(BIDS.namespace))
    assert not is_read_by_forms(with_prefixed_status("urn:another"))


@pytest.mark.parametrize("count", [2, 60])
def test_an_error_in_the_namespaces_is_one_though_a_warning_follows_it(count):
    """Namespaces in XML 1.0, section 3: a prefix cannot be bound to the empty name."""
    text = with_prefix(bids(count))
    line = text.splitlines().index("    <ns0:Period>") + 1
    faulty = text.replace("<ns0:Period>", '<ns0:Period xmlns:p="" xmlns="relative">')
    assert not is_read_by_forms(faulty)
    (fault,) = wire.read(faulty.encode()).faults
    assert (fault.kind, fault.line) == ("xml", line) and "xmlns:p: Empty XML" in fault.message
    assert is_read_by_forms(text)


def test_a_document_of_ever_new_forms_is_parsed_and_few_are_kept(monkeypatch):
    monkeypatch.setattr(reading, "_MOST_KEPT", 20_000)
    monkeypatch.setattr(reading, "_kept", reading._Kept())
    text = bids(40)
    for place in range(40):
        text = changed(text, "<Period>", f"<Period{' ' * place}>", place)
    assert not any(is_read_by_forms(text) for _ in range(10))
    assert sum(len("".join(key)) for key in reading._kept.forms) < 20_000


def test_no_form_holds_a_value():
    assert is_read_by_forms(bids())
    assert not any(A in piece for key in reading._kept.forms for piece in key)


def test_our_schemas_have_no_rule_that_a_form_would_miss():
    """Such as a limit on the number of series, a key across values, or a default."""
    nodes = [node for xsd in XSD_FOLDER.glob("*.xsd") for node in etree.parse(xsd).iter("{*}*")]
    assert {etree.QName(node).localname for node in nodes} <= {
        *("schema", "include", "annotation", "documentation", "group", "sequence", "element"),
        *("complexType", "simpleType", "simpleContent", "extension", "restriction", "attribute"),
        *("pattern", "maxLength", "minInclusive", "maxInclusive", "totalDigits"),
    }
    elements = [node for node in nodes if node.tag.endswith("}element")]
    assert {name for one in elements for name in one.attrib} <= {
        *("name", "type", "minOccurs", "maxOccurs")
    }
    assert {node.get("maxOccurs") for node in nodes} == {None, "unbounded"}
    assert not {node.get("base") for node in nodes} & {"xs:ID", "xs:IDREF", "xs:QName"}


def test_a_document_without_series_is_one_form():
    text = bids().partition(START)[0] + "</ReserveBid_MarketDocument>"
    assert is_read_by_forms(text)
    assert wire.read(text.encode()).document.series == ()


def test_the_official_package_sees_every_series():
    reference("xsd/*")
    body = changed(bids(), ">B74<", ">Q99<", 5).encode()
    assert is_read_by_forms(body)
    (fault,) = wire.read(body, Validators(REFERENCE / "xsd")).faults
    assert "businessType is 'Q99'" in fault.message


def three_full_series(version):
    """With every element that the official schema allows, and nothing after the series."""
    root = copy.deepcopy(full_document(version.namespace))
    series = next(child for child in root if child.tag.endswith("TimeSeries"))
    del root[root.index(series) + 1 :]
    root.extend(copy.deepcopy(series) for _ in range(2))
    return etree.tostring(root, pretty_print=True, encoding="unicode")


@pytest.mark.parametrize("version", WITH_SERIES_LAST, ids=lambda version: version.xsd.stem)
def test_any_value_in_any_element_of_one_series(version):
    text, dice, ways = three_full_series(version), random.Random(1), set()
    assert is_read_by_forms(text, version)
    values = list(re.compile(r">([^<\n]+)</").finditer(text, text.index("TimeSeries>")))
    each = len(values) // 3
    for number in range(each):
        for new in dice.sample(TEXTS, 6):
            start, end = values[dice.randrange(3) * each + number].span(1)
            ways.add(is_read_by_forms(text[:start] + new + text[end:], version))
    assert ways == {True, False}


def test_any_small_change_to_the_text():
    text, dice, ways = bids(3), random.Random(1), set()
    pieces = ("", *"<>/ \n\r&\"'=x1", "</a>", "<a>", START, END)
    for _ in range(1500):
        at = dice.randrange(12, len(text))
        old, new = text[at : at + dice.randrange(4)], dice.choice(pieces)
        context = text[at - 12 : at]
        # In one place, or alike in every series.
        mutant = text.replace(context + old, context + new, dice.choice((1, -1)))
        ways.add(is_read_by_forms(mutant))
        ways.add(is_read_by_forms(text[:at] + new + text[at + len(old) :]))
    assert ways == {True, False}
