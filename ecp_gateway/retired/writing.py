"""Writing documents without naming the coding schemes, which are then Statnett's."""

from collections.abc import Iterator, Sequence
from typing import Any

from handlers.operators.statnett import STATNETT
from schemas import wire
from schemas.documents import BalancingSeries, Document, Header
from schemas.outline import ROOT_TYPE
from schemas.versions import Version
from schemas.writing import Options, Writer, layout_of, text_writer

_SCHEMES = STATNETT.coding_schemes


def write(document: Document, version: str | None = None) -> bytes:
    return wire.serialize(document, _SCHEMES, version, as_read=True)


def write_copies(headers: Sequence[Header], series: tuple[BalancingSeries, ...]) -> Iterator[bytes]:
    return wire.serialize_copies(headers, series, _SCHEMES)


def writer(
    version: Version, cls: Any, xsd_type: str = ROOT_TYPE, depth: int = 1, validates: bool = False
) -> Writer:
    options = Options(version, _SCHEMES, validates=validates)
    return layout_of(options, cls, xsd_type, depth, "", "").write


def document_writer(version: Version, validates: bool) -> Writer:
    return text_writer(Options(version, _SCHEMES, validates=validates))
