"""The standard's composite types, as classes with their fields in the standard's order.

Fields after the last one that we use are left out, and are ignored when they come.
"""

from collections.abc import Callable
from dataclasses import MISSING, dataclass, fields
from functools import cache
from typing import (
    Annotated,
    Any,
    NamedTuple,
    TypeVar,
    dataclass_transform,
    get_args,
    get_origin,
    get_type_hints,
)

from gateway.channels.endpoint.amqp import codec
from gateway.channels.endpoint.amqp.codec import Described, malformed

T = TypeVar("T")

UByte = Annotated[int, codec.UByte]
UShort = Annotated[int, codec.UShort]
UInt = Annotated[int, codec.UInt]
ULong = Annotated[int, codec.ULong]
Symbol = Annotated[str, codec.Symbol]
_BITS = {codec.UByte: 8, codec.UShort: 16, codec.UInt: 32, codec.ULong: 64}

_NULL = codec.encode(None)

SENDER, RECEIVER = False, True
"""The two roles that an end of a link can have."""
UNSETTLED, SETTLED, MIXED = 0, 1, 2
"""The settlement modes of a sender."""


class Field(NamedTuple):
    name: str
    kind: Any
    """The class that a decoded value must be an instance of."""
    wire: Any
    """The codec class that it is encoded as, if its Python type does not tell."""
    default: Any


class Layout(NamedTuple):
    name: str
    code: int
    fields: list[Field]


LAYOUTS: dict[type, Layout] = {}
_BY_DESCRIPTOR: dict[int | str, type] = {}
_NEEDED: dict[type, int] = {}
"""For each composite, the number of fields up to its last mandatory one."""


def _field(name: str, hint: Any, default: Any) -> Field:
    if type(None) in get_args(hint):
        hint = get_args(hint)[0]
    kind, wire = get_args(hint) if get_origin(hint) is Annotated else (hint, None)
    return Field(name, object if kind is Any else get_origin(kind) or kind, wire, default)


@dataclass_transform(kw_only_default=True)
def composite(name: str, code: int) -> Callable[[type[T]], type[T]]:
    """Makes a class a dataclass, and registers it under the standard's name and descriptor code."""

    def declare(plain: type[T]) -> type[T]:
        made: Any = dataclass(kw_only=True, slots=True)(plain)
        hints = get_type_hints(made, include_extras=True)
        own = [_field(one.name, hints[one.name], one.default) for one in fields(made)]
        LAYOUTS[made] = Layout(name, code, own)
        _NEEDED[made] = max((n for n, f in enumerate(own, 1) if f.default is MISSING), default=0)
        _BY_DESCRIPTOR[code] = _BY_DESCRIPTOR[f"amqp:{name}:list"] = made
        return made  # type: ignore[no-any-return]

    return declare


def read(value: Any) -> Any:
    """Turns a decoded value into its composite. Any other value is returned as it is."""
    if type(value) is not Described or not isinstance(value.descriptor, int | str):
        return value
    made = _BY_DESCRIPTOR.get(value.descriptor)
    if made is None:
        return value
    layout, given = LAYOUTS[made], {}
    if type(value.value) is not list:
        raise malformed(f"{layout.name} must be a list")
    items = value.value + [None] * (_NEEDED[made] - len(value.value))
    for (name, kind, wire, default), item in zip(layout.fields, items, strict=False):
        if item is None:
            if default is MISSING:
                raise malformed(f"{layout.name} lacks its {name.replace('_', '-')}")
            continue
        item = given[name] = read(item) if type(item) is Described else item
        if not isinstance(item, kind) or (wire in _BITS and item >> _BITS[wire]):
            raise malformed(f"the {name.replace('_', '-')} of {layout.name} has the wrong type")
    return made(**given)


def write(value: Any) -> bytes:
    """Encodes a composite without its trailing nulls, or any other value as the codec does."""
    made: type = type(value)
    if made not in LAYOUTS:
        return codec.encode(value)
    descriptor, encoders = _encoders(made)
    items = [
        _NULL if (item := getattr(value, name)) is None else encode(item)
        for name, encode in encoders
    ]
    while items and items[-1] is _NULL:
        items.pop()
    return descriptor + codec.list_of(items)


@cache
def _encoders(made: type) -> tuple[bytes, list[tuple[str, Callable[[Any], bytes]]]]:
    """Returns a composite's encoded descriptor, and the encoder of each field."""
    _, code, own = LAYOUTS[made]
    descriptor = codec.encode(Described(codec.ULong(code), None)).removesuffix(_NULL)
    return descriptor, [(f.name, codec.encoder_of(f.wire) if f.wire else write) for f in own]


@composite("error", 0x1D)
class Error:
    condition: Symbol
    description: str | None = None


@composite("open", 0x10)
class Open:
    container_id: str
    hostname: str | None = None
    max_frame_size: UInt = 2**32 - 1
    channel_max: UShort = 2**16 - 1
    idle_time_out: UInt | None = None


@composite("begin", 0x11)
class Begin:
    remote_channel: UShort | None = None
    next_outgoing_id: UInt
    incoming_window: UInt
    outgoing_window: UInt
    handle_max: UInt = 2**32 - 1


@composite("attach", 0x12)
class Attach:
    name: str
    handle: UInt
    role: bool
    snd_settle_mode: UByte = MIXED
    rcv_settle_mode: UByte = 0
    source: Any = None
    target: Any = None
    unsettled: dict[Any, Any] | None = None
    incomplete_unsettled: bool = False
    initial_delivery_count: UInt | None = None
    max_message_size: ULong | None = None


@composite("flow", 0x13)
class Flow:
    next_incoming_id: UInt | None = None
    incoming_window: UInt
    next_outgoing_id: UInt
    outgoing_window: UInt
    handle: UInt | None = None
    delivery_count: UInt | None = None
    link_credit: UInt | None = None
    available: UInt | None = None
    drain: bool = False
    echo: bool = False


@composite("transfer", 0x14)
class Transfer:
    handle: UInt
    delivery_id: UInt | None = None
    delivery_tag: bytes | None = None
    message_format: UInt | None = None
    settled: bool | None = None
    more: bool = False
    rcv_settle_mode: UByte | None = None
    state: Any = None
    resume: bool = False
    aborted: bool = False


@composite("disposition", 0x15)
class Disposition:
    role: bool
    first: UInt
    last: UInt | None = None
    settled: bool = False
    state: Any = None


@composite("detach", 0x16)
class Detach:
    handle: UInt
    closed: bool = False
    error: Error | None = None


@composite("end", 0x17)
class End:
    error: Error | None = None


@composite("close", 0x18)
class Close:
    error: Error | None = None


@composite("accepted", 0x24)
class Accepted:
    pass


@composite("rejected", 0x25)
class Rejected:
    error: Error | None = None


@composite("released", 0x26)
class Released:
    pass


@composite("modified", 0x27)
class Modified:
    delivery_failed: bool | None = None


@composite("source", 0x28)
class Source:
    address: str | None = None
    durable: UInt = 0
    expiry_policy: Symbol = "session-end"
    timeout: UInt = 0
    dynamic: bool = False
    dynamic_node_properties: dict[Any, Any] | None = None
    distribution_mode: Symbol | None = None
    filter: dict[Any, Any] | None = None


@composite("target", 0x29)
class Target:
    address: str | None = None
    durable: UInt = 0
    expiry_policy: Symbol = "session-end"
    timeout: UInt = 0
    dynamic: bool = False


@composite("sasl-mechanisms", 0x40)
class SaslMechanisms:
    sasl_server_mechanisms: Any


@composite("sasl-init", 0x41)
class SaslInit:
    mechanism: Symbol
    initial_response: bytes | None = None


@composite("sasl-challenge", 0x42)
class SaslChallenge:
    challenge: bytes


@composite("sasl-response", 0x43)
class SaslResponse:
    response: bytes


@composite("sasl-outcome", 0x44)
class SaslOutcome:
    code: UByte


@composite("header", 0x70)
class Header:
    durable: bool = False
    priority: UByte = 4
    ttl: UInt | None = None
    first_acquirer: bool = False
    delivery_count: UInt = 0


@composite("properties", 0x73)
class Properties:
    message_id: Any = None
    user_id: Any = None
    to: Any = None
    subject: Any = None
    reply_to: Any = None
    correlation_id: Any = None
    content_type: Symbol | None = None
