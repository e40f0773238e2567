"""The typed documents. Each field names its element; `binding` reads and writes them from that.

Order, spelling and cardinality per version come from the XSDs. Elements that no profile uses are
validated but not kept. `line` is where the element starts in the file it was read from.
"""

from datetime import datetime
from decimal import Decimal
from typing import Annotated as At
from typing import NamedTuple

from schemas.values import Duration

SENDER = "sender_MarketParticipant.mRID"
SENDER_ROLE = "sender_MarketParticipant.marketRole.type"
RECEIVER = "receiver_MarketParticipant.mRID"
RECEIVER_ROLE = "receiver_MarketParticipant.marketRole.type"
SUBJECT = "subject_MarketParticipant.mRID"
SUBJECT_ROLE = "subject_MarketParticipant.marketRole.type"
QUANTITY_UNIT = "quantity_Measurement_Unit.name|quantity_Measure_Unit.name"
PRICE_UNIT = "price_Measurement_Unit.name|price_Measure_Unit.name"
ENERGY_PRICE_UNIT = "energyPrice_Measurement_Unit.name|energyPrice_Measure_Unit.name"


class Interval(NamedTuple):
    start: At[datetime, "start"]
    end: At[datetime, "end"]


class Reason(NamedTuple):
    code: At[str, "code"]
    text: At[str | None, "text"] = None


class Status(NamedTuple):
    value: At[str, "value"]


class Money(NamedTuple):
    amount: At[Decimal, "amount"]
    direction: At[str | None, "direction"] = None


class Point(NamedTuple):
    """One position of a period. Each kind of document uses a few of the fields."""

    position: At[int, "position"]
    quantity: At[Decimal | None, "quantity|quantity.quantity"] = None
    minimum: At[Decimal | None, "minimum_Quantity.quantity"] = None
    price: At[Decimal | None, "price.amount|procurement_Price.amount"] = None
    energy_price: At[Decimal | None, "energy_Price.amount|activation_Price.amount"] = None
    bid_price: At[Decimal | None, "bid_Price.amount"] = None
    bid_energy_price: At[Decimal | None, "bidEnergy_Price.amount"] = None
    secondary_quantity: At[Decimal | None, "secondaryQuantity"] = None
    direction: At[str | None, "flowDirection.direction"] = None
    amounts: At[tuple[Money, ...], "Financial_Price"] = ()
    reasons: At[tuple[Reason, ...], "Reason"] = ()
    line: int | None = None


class Period(NamedTuple):
    interval: At[Interval, "timeInterval"]
    resolution: At[Duration, "resolution"]
    points: At[tuple[Point, ...], "Point"] = ()
    line: int | None = None


class Header(NamedTuple):
    """The leading elements of any document but an acknowledgement."""

    id: At[str, "mRID"]
    revision: At[int, "revisionNumber"]
    type: At[str, "type"]
    process: At[str | None, "process.processType"]
    sender: At[str, SENDER]
    sender_role: At[str, SENDER_ROLE]
    receiver: At[str | None, RECEIVER]
    receiver_role: At[str | None, RECEIVER_ROLE]
    created: At[datetime, "createdDateTime"]
    interval: At[
        Interval,
        "reserveBid_Period.timeInterval|activation_Time_Period.timeInterval|"
        "schedule_Period.timeInterval|time_Period.timeInterval|period.timeInterval",
    ]
    domain: At[str | None, "domain.mRID|area_Domain.mRID"] = None
    subject: At[str | None, SUBJECT] = None
    subject_role: At[str | None, SUBJECT_ROLE] = None
    status: At[Status | None, "docStatus"] = None


class Link(NamedTuple):
    """A condition on another bid."""

    id: At[str, "mRID"]
    status: At[Status | None, "status"] = None


class BidSeries(NamedTuple):
    id: At[str, "mRID"]
    business_type: At[str, "businessType"]
    acquiring_area: At[str, "acquiring_Domain.mRID"]
    area: At[str, "connecting_Domain.mRID"]
    unit: At[str, QUANTITY_UNIT]
    divisible: At[str, "divisible"]
    direction: At[str, "flowDirection.direction"]
    periods: At[tuple[Period, ...], "Period"] = ()
    auction: At[str | None, "auction.mRID"] = None
    provider: At[str | None, "provider_MarketParticipant.mRID"] = None
    currency: At[str | None, "currency_Unit.name"] = None
    price_unit: At[str | None, PRICE_UNIT] = None
    energy_price_unit: At[str | None, ENERGY_PRICE_UNIT] = None
    group: At[str | None, "registeredResource.mRID"] = None
    status: At[Status | None, "status"] = None
    link: At[str | None, "linkedBidsIdentification"] = None
    multipart: At[str | None, "multipartBidIdentification"] = None
    exclusive: At[str | None, "exclusiveBidsIdentification"] = None
    inclusive: At[str | None, "inclusiveBidsIdentification"] = None
    block: At[str | None, "blockBid"] = None
    activation_time: At[Duration | None, "activation_ConstraintDuration.duration"] = None
    resting_time: At[Duration | None, "resting_ConstraintDuration.duration"] = None
    minimum_duration: At[Duration | None, "minimum_ConstraintDuration.duration"] = None
    maximum_duration: At[Duration | None, "maximum_ConstraintDuration.duration"] = None
    product_type: At[str | None, "standard_MarketProduct.marketProductType"] = None
    resource_type: At[str | None, "mktPSRType.psrType"] = None
    reasons: At[tuple[Reason, ...], "Reason"] = ()
    conditions: At[tuple[Link, ...], "Linked_BidTimeSeries"] = ()
    line: int | None = None
    agreement_type: At[str | None, "marketAgreement.type"] = None


class ReserveBid(NamedTuple):
    header: Header
    series: At[tuple[BidSeries, ...], "Bid_TimeSeries"] = ()


class ActivationSeries(NamedTuple):
    id: At[str, "mRID"]
    provider: At[str, "resourceProvider_MarketParticipant.mRID"]
    business_type: At[str, "businessType"]
    acquiring_area: At[str, "acquiring_Domain.mRID"]
    area: At[str, "connecting_Domain.mRID"]
    unit: At[str, "measurement_Unit.name"]
    direction: At[str, "flowDirection.direction"]
    status: At[str, "marketObjectStatus.status"]
    group: At[str | None, "registeredResource.mRID"] = None
    periods: At[tuple[Period, ...], "Period"] = ()
    reasons: At[tuple[Reason, ...], "Reason"] = ()
    line: int | None = None


class Activation(NamedTuple):
    """An order, or the response to one."""

    header: Header
    order: At[str | None, "order_MarketDocument.mRID"] = None
    order_revision: At[int | None, "order_MarketDocument.revisionNumber"] = None
    series: At[tuple[ActivationSeries, ...], "TimeSeries"] = ()


class PlanSeries(NamedTuple):
    id: At[str, "mRID"]
    business_type: At[str, "businessType"]
    product: At[str, "product"]
    area: At[str, "connecting_Domain.mRID"]
    provider: At[str, "resourceProvider_MarketParticipant.mRID"]
    unit: At[str, "measurement_Unit.name"]
    periods: At[tuple[Period, ...], "Series_Period"] = ()
    direction: At[str | None, "flowDirection.direction"] = None
    group: At[str | None, "registeredResource.mRID"] = None
    acquiring_area: At[str | None, "acquiring_Domain.mRID"] = None
    curve_type: At[str | None, "curveType"] = None
    line: int | None = None


class Schedule(NamedTuple):
    """A PlannedResourceSchedule: system data."""

    header: Header
    series: At[tuple[PlanSeries, ...], "PlannedResource_TimeSeries"] = ()
    unavailable: At[tuple[PlanSeries, ...], "UnavailableReserves_TimeSeries"] = ()


class FaultyPeriod(NamedTuple):
    interval: At[Interval, "timeInterval"]
    reasons: At[tuple[Reason, ...], "Reason"] = ()


class RejectedSeries(NamedTuple):
    id: At[str, "mRID"]
    reasons: At[tuple[Reason, ...], "Reason"] = ()
    periods: At[tuple[FaultyPeriod, ...], "InError_Period"] = ()


class Acknowledgement(NamedTuple):
    id: At[str, "mRID"]
    created: At[datetime, "createdDateTime"]
    sender: At[str, SENDER]
    sender_role: At[str, SENDER_ROLE]
    receiver: At[str, RECEIVER]
    receiver_role: At[str | None, RECEIVER_ROLE] = None
    received_id: At[str | None, "received_MarketDocument.mRID"] = None
    received_revision: At[int | None, "received_MarketDocument.revisionNumber"] = None
    received_type: At[str | None, "received_MarketDocument.type"] = None
    received_process: At[str | None, "received_MarketDocument.process.processType"] = None
    received_created: At[datetime | None, "received_MarketDocument.createdDateTime"] = None
    series: At[tuple[RejectedSeries, ...], "Rejected_TimeSeries"] = ()
    reasons: At[tuple[Reason, ...], "Reason"] = ()


class ResultSeries(NamedTuple):
    id: At[str, "mRID"]
    business_type: At[str, "businessType"]
    acquiring_area: At[str, "acquiring_Domain.mRID"]
    area: At[str, "connecting_Domain.mRID"]
    unit: At[str, QUANTITY_UNIT]
    direction: At[str, "flowDirection.direction"]
    periods: At[tuple[Period, ...], "Period"] = ()
    bid: At[str | None, "bid_Original_MarketDocument.bid_BidTimeSeries.mRID"] = None
    bid_document: At[str | None, "bid_Original_MarketDocument.mRID"] = None
    bid_revision: At[int | None, "bid_Original_MarketDocument.revisionNumber"] = None
    provider: At[str | None, "bid_Original_MarketDocument.tendering_MarketParticipant.mRID"] = None
    auction: At[str | None, "auction.mRID"] = None
    agreement: At[str | None, "marketAgreement.mRID"] = None
    currency: At[str | None, "currency_Unit.name"] = None
    price_unit: At[str | None, PRICE_UNIT] = None
    energy_price_unit: At[str | None, "energy_Measurement_Unit.name"] = None
    group: At[str | None, "registeredResource.mRID"] = None
    resting_time: At[Duration | None, "resting_ConstraintDuration.duration"] = None
    maximum_duration: At[Duration | None, "maximum_ConstraintDuration.duration"] = None
    reasons: At[tuple[Reason, ...], "Reason"] = ()
    agreement_type: At[str | None, "marketAgreement.type"] = None


class AllocationResult(NamedTuple):
    """A ReserveAllocationResult: a provider's own results."""

    header: Header
    series: At[tuple[ResultSeries, ...], "TimeSeries"] = ()
    reasons: At[tuple[Reason, ...], "Reason"] = ()


class AvailabilitySeries(NamedTuple):
    id: At[str, "mRID"]
    bid_document: At[str, "bidDocument_MarketDocument.mRID"]
    bid_revision: At[int, "bidDocument_MarketDocument.revisionNumber"]
    requester_role: At[str, "requestingParty_MarketParticipant.marketRole.type"]
    business_type: At[str, "businessType"]
    area: At[str, "domain.mRID"]
    requester: At[str | None, "requestingParty_MarketParticipant.mRID"] = None
    limit: At[Decimal | None, "operationalLimit_Quantity.quantity"] = None
    limit_unit: At[str | None, "limit_Measurement_Unit.name"] = None
    reasons: At[tuple[Reason, ...], "Reason"] = ()


class BidAvailability(NamedTuple):
    header: Header
    series: At[tuple[AvailabilitySeries, ...], "BidTimeSeries"] = ()


class BalancingSeries(NamedTuple):
    id: At[str, "mRID"]
    business_type: At[str, "businessType"]
    acquiring_area: At[str | None, "acquiring_Domain.mRID"] = None
    area: At[str | None, "connecting_Domain.mRID"] = None
    agreement_type: At[str | None, "type_MarketAgreement.type"] = None
    product_type: At[str | None, "standard_MarketProduct.marketProductType"] = None
    direction: At[str | None, "flowDirection.direction"] = None
    currency: At[str | None, "currency_Unit.name"] = None
    unit: At[str | None, QUANTITY_UNIT] = None
    price_unit: At[str | None, PRICE_UNIT] = None
    curve_type: At[str | None, "curveType"] = None
    auction: At[str | None, "auction.mRID"] = None
    periods: At[tuple[Period, ...], "Period"] = ()
    reasons: At[tuple[Reason, ...], "Reason"] = ()


class Balancing(NamedTuple):
    """Prices, or the basis for settlement."""

    header: Header
    series: At[tuple[BalancingSeries, ...], "TimeSeries"] = ()
    reasons: At[tuple[Reason, ...], "Reason"] = ()


class PriceSeries(NamedTuple):
    id: At[str, "mRID"]
    business_type: At[str, "businessType"]
    area: At[str, "in_Domain.mRID"]
    out_area: At[str, "out_Domain.mRID"]
    agreement_type: At[str | None, "contract_MarketAgreement.type"] = None
    currency: At[str | None, "currency_Unit.name"] = None
    price_unit: At[str | None, PRICE_UNIT] = None
    curve_type: At[str | None, "curveType"] = None
    periods: At[tuple[Period, ...], "Period"] = ()
    line: int | None = None


class Publication(NamedTuple):
    """Day-ahead prices, as ENTSO-E publishes them."""

    header: Header
    series: At[tuple[PriceSeries, ...], "TimeSeries"] = ()


MarketDocument = (
    ReserveBid
    | Activation
    | Schedule
    | AllocationResult
    | BidAvailability
    | Balancing
    | Publication
)
Document = MarketDocument | Acknowledgement
