import tracemalloc
from dataclasses import MISSING
from uuid import UUID

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from gateway.channels import amqp10
from gateway.channels.endpoint.amqp import codec, composites
from gateway.channels.endpoint.amqp.codec import Described, Symbol, decode, encode
from gateway.channels.endpoint.amqp.errors import PeerError
from gateway.channels.endpoint.amqp.sections import AmqpMessage, read_message, write_message
from tests.support.tools import reference


def typed(value):
    if isinstance(value, dict):
        return {key: (type(key), typed(item)) for key, item in value.items()}
    if isinstance(value, list | Described):
        return type(value), list(map(typed, value))
    return type(value), value


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("40", None),
        ("5601", True),
        ("42", False),
        ("43", codec.UInt(0)),
        ("70ffffffff", codec.UInt(2**32 - 1)),
        ("5310", codec.ULong(16)),
        ("54ff", -1),
        ("61fffe", -2),
        ("830000013167adb8a1", codec.Timestamp(1311704463521)),
        ("98" + "00" * 15 + "07", UUID(int=7)),
        ("a102c3a5", "å"),
        ("b300000001 61", Symbol("a")),
        ("45", []),
        ("c0030241 40", [True, None]),
        ("c10502a10161 41", {"a": True}),
        ("e00602a3 0161 0162", [Symbol("a"), Symbol("b")]),
        ("e00701 00 5301 a10161", [Described(codec.ULong(1), "a")]),
        ("00a30161 45", Described(Symbol("a"), [])),
    ],
)
def test_each_encoding_of_the_standard_is_read(written, value):
    assert typed(decode(bytes.fromhex(written))) == typed(value)


SCALARS = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-(2**63), 2**63 - 1),
    st.integers(0, 2**8 - 1).map(codec.UByte),
    st.integers(0, 2**16 - 1).map(codec.UShort),
    st.integers(0, 2**32 - 1).map(codec.UInt),
    st.integers(0, 2**64 - 1).map(codec.ULong),
    st.uuids(),
    st.binary(max_size=300),
    st.text(max_size=300),
    st.text("abc:-").map(Symbol),
)
VALUES = st.recursive(
    SCALARS,
    lambda inner: (
        st.lists(inner) | st.dictionaries(st.text(), inner) | st.builds(Described, inner, inner)
    ),
    max_leaves=12,
)


@given(VALUES)
def test_a_value_comes_back_with_its_types(value):
    assert typed(decode(encode(value))) == typed(value)


@given(VALUES, st.data())
def test_a_value_that_is_cut_short_is_refused(value, data):
    whole = encode(value)
    with pytest.raises(PeerError):
        decode(whole[: data.draw(st.integers(0, len(whole) - 1))])


def nested(levels):
    return [nested(levels - 1)] if levels else None


@pytest.mark.parametrize(
    ("written", "said"),
    [
        (bytes.fromhex("b0 11e1a300"), "cut short"),
        (bytes.fromhex("d0 00000004 ffffffff"), "more values"),
        (bytes.fromhex("f0 00000005 ffffffff 40"), "more values"),
        (bytes.fromhex("f0 00000005 00000fff 45"), "more values"),
        (bytes.fromhex("c0 02 00 40"), "longer than its items"),
        (bytes.fromhex("c0 02 01 a105 6161616161"), "cut short"),
        (bytes.fromhex("c1 02 01 40"), "pairs"),
        (bytes.fromhex("c1 03 02 45 40"), "pairs"),
        (bytes.fromhex("57 00"), "no AMQP 1.0 type"),
        (bytes(100_000), "nested deeper"),
        (encode(nested(17)), "nested deeper"),
        (encode([None] * 4096), "more values"),
    ],
    ids=lambda value: value if isinstance(value, str) else value[:10].hex(),
)
def test_no_stated_size_or_count_is_believed(written, said):
    tracemalloc.start()
    with pytest.raises(PeerError, match=said) as raised:
        decode(written)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert raised.value.condition == "amqp:decode-error"
    assert peak < 2**20


def test_values_at_the_limits_pass():
    assert decode(encode(nested(16))) == nested(16)
    assert decode(encode([None] * 4095)) == [None] * 4095


@pytest.mark.parametrize(
    ("composite", "written"),
    [
        (composites.Accepted(), "005324 d0 00000004 00000000"),
        (
            composites.Disposition(role=True, first=256, state=composites.Accepted()),
            "005315 d0 00000018 00000005 41 7000000100 40 42 005324 d0 00000004 00000000",
        ),
        (
            composites.Error(condition="a", description="b"),
            "00531d d0 0000000a 00000002 a30161 a10162",
        ),
    ],
)
def test_a_composite_is_written_with_its_declared_types_and_no_trailing_null(composite, written):
    assert composites.write(composite) == bytes.fromhex(written)
    assert composites.read(decode(bytes.fromhex(written))) == composite


def test_composites_have_the_codes_fields_types_and_defaults_of_the_standard():
    files = reference("ecp/amqp/*.xml")
    types = {t.get("name"): t for file in files for t in etree.parse(file).iter("{*}type")}

    def primitive(name):
        source = name in types and types[name].get("source")
        return primitive(source) if source else name

    plain = {str: "string", bool: "boolean", bytes: "binary", dict: "map", composites.Error: "list"}
    for layout in composites.LAYOUTS.values():
        official = types[layout.name]
        assert int(official.find("{*}descriptor").get("code").split(":")[1], 16) == layout.code
        fields = official.findall("{*}field")
        assert not any(field.get("mandatory") for field in fields[len(layout.fields) :])
        for ours, theirs in zip(layout.fields, fields[: len(layout.fields)], strict=True):
            assert ours.name == theirs.get("name").replace("-", "_")
            assert (ours.default is MISSING) == bool(theirs.get("mandatory")), ours
            default = theirs.get("default")
            choices = types.get(theirs.get("type"), theirs).iter("{*}choice")
            default = {c.get("name"): c.get("value") for c in choices}.get(default, default)
            assert ours.default is MISSING or str(ours.default).lower() == (default or "none")
            if ours.kind is not object and theirs.get("type") != "*":
                wire = ours.wire.__name__.lower() if ours.wire else plain[ours.kind]
                assert wire == primitive(theirs.get("type")), ours


@pytest.mark.parametrize(
    ("written", "content"),
    [
        ("005375 a00161 005375 a00162", b"ab"),
        ("005377 a00161", b"a"),
        ("005377 a101e5", b"\xe5"),
        ("00a310" + b"amqp:data:binary".hex() + "a00161", b"a"),
        ("005377 40", b""),
    ],
)
def test_a_body_is_data_binary_or_text_and_keeps_its_bytes(written, content):
    assert amqp10.decode_body(bytes.fromhex(written)) == content


@pytest.mark.parametrize(
    "written", ["005377 5201", "005376 45", "40", "005375a000" * 5000], ids=len
)
def test_any_other_body_is_refused(written):
    with pytest.raises(ValueError, match=r"neither text nor bytes|of sections|more values"):
        amqp10.decode_body(bytes.fromhex(written))


def test_the_properties_of_a_broker_keep_their_text_alone():
    written = write_message(AmqpMessage(b"", {"a": "å", "b": 1, "c": b"x", "d": None}))
    assert amqp10.decode_properties(written) == {"a": "å", "c": "x"}
    assert "d" not in read_message(written).properties
    assert amqp10.decode_properties(amqp10.encode_properties({"a": "b"})) == {"a": "b"}
    with pytest.raises(TypeError):  # Not 300 MB of zeros.
        amqp10.decode_properties(300_000_000)
