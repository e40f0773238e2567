"""Checks a bid document's ids and mandatory fields against the activation guide's table (§6.1)."""

from collections.abc import Iterator

from handlers.common import rules as common
from handlers.common.envelope import is_uuid
from handlers.core.rules import Rule
from handlers.core.turn import Turn
from handlers.mfrr import profile, rules
from schemas import codes
from schemas.documents import (
    RECEIVER_ROLE,
    SENDER_ROLE,
    SUBJECT,
    SUBJECT_ROLE,
    BidSeries,
    ReserveBid,
)
from schemas.values import quote

MAX_REASONS = 2
_STATUSES = tuple(status for status in profile.BID_STATUSES if status != profile.UNAVAILABLE)
OFFER_REASONS = (
    profile.SHIFT_AT_START,
    profile.SHIFT_AT_END,
    profile.DISTURBANCE_RESERVE,
    profile.OTHER_NON_STANDARD,
)


def check_uuids(turn: Turn, document: ReserveBid) -> None:
    if document.header.revision != 1:
        message = f"revisionNumber is {document.header.revision}; it is always 1"
        turn.reject(common.ID, f"{message}, and an update has a new mRID")
    for series in document.series:
        for element, name in (
            ("mRID", series.id),
            ("linkedBidsIdentification", series.link),
            ("exclusiveBidsIdentification", series.exclusive),
            ("multipartBidIdentification", series.multipart),
            ("inclusiveBidsIdentification", series.inclusive),
        ):
            if name is not None and not is_uuid(name):
                message = f"{element} is {quote(name)}; it must be a UUID"
                turn.reject(common.SERIES_ID, message, series.id, series.line)


def check_header(turn: Turn, document: ReserveBid, provider: str) -> None:
    header = document.header
    # The guide has no role for agents, but one in the register may still send in that role.
    roles = (codes.PROVIDER,) if header.sender == provider else (codes.PROVIDER, codes.AGENT)
    for rule, element, found, allowed in (
        (common.SENDER, SENDER_ROLE, header.sender_role, roles),
        (common.SENDER, SUBJECT, header.subject, (provider,)),
        (common.SENDER, SUBJECT_ROLE, header.subject_role, (codes.PROVIDER,)),
    ):
        if found not in allowed:
            turn.reject(rule, _wrong(element, found, allowed))
    # Any other wrong role or domain has been reported by the checks of every document.
    if header.receiver_role == codes.SYSTEM_OPERATOR:
        message = _wrong(RECEIVER_ROLE, header.receiver_role, (codes.RESERVE_ALLOCATOR,))
        turn.reject(common.RECEIVER, message)
    if header.domain is None:
        turn.reject(common.DOMAIN, _wrong("domain.mRID", None, (turn.control_area.eic,)))


def check_series(turn: Turn, series: BidSeries, is_offered: bool) -> None:
    for rule, message in _series_faults(series, is_offered):
        turn.reject(rule, message, series.id, series.line)
    for element, value in (
        ("mktPSRType.psrType", series.resource_type),
        ("blockBid", series.block),
        ("minimum_ConstraintDuration.duration", series.minimum_duration),
    ):
        if value is not None:
            turn.note(
                rules.PRODUCT,
                f"{element} is not used in {turn.control_area.country}'s market, and was ignored",
            )


def _series_faults(series: BidSeries, is_offered: bool) -> Iterator[tuple[Rule, str]]:
    if series.auction not in (None, profile.AUCTION):
        yield common.TYPE, _wrong("auction.mRID", series.auction, (profile.AUCTION,))
    if (area := series.acquiring_area) != codes.NORDIC_MARKET_AREA:
        yield common.DOMAIN, _wrong("acquiring_Domain.mRID", area, (codes.NORDIC_MARKET_AREA,))
    if series.energy_price_unit is None:
        yield common.CURRENCY, _wrong("energyPrice_Measurement_Unit.name", None, (codes.MWH,))
    if (status := series.status and series.status.value) in (None, profile.UNAVAILABLE):
        yield rules.PRODUCT, _wrong("status", status, _STATUSES)
    if series.product_type is None:
        element = "standard_MarketProduct.marketProductType"
        yield rules.PRODUCT, _wrong(element, None, profile.PRODUCT_TYPES)
    if is_offered and len(series.reasons) > MAX_REASONS:
        yield rules.PRODUCT, f"the bid has {len(series.reasons)} reasons; {MAX_REASONS} are allowed"
    for reason in series.reasons if is_offered else ():
        if reason.code not in OFFER_REASONS:
            yield rules.PRODUCT, _wrong("a reason's code", reason.code, OFFER_REASONS)


def _wrong(element: str, found: str | None, allowed: tuple[str, ...]) -> str:
    value = "missing" if found is None else quote(found)
    return f"{element} is {value}; it must be {' or '.join(allowed)}"
