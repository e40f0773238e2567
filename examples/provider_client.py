"""A small provider, taken through D-2, D-1, delivery and settlement in seconds.

It attaches to a gateway with `ecp_gateway_client`, and plays the operator too:

    export ECP_TOKEN=secret
    ecp-gateway serve --config examples/virtual.toml &
    python examples/provider_client.py http://127.0.0.1:8080
"""

import os
import sys
import uuid
from pathlib import Path

# In a checkout, the client need not be installed.
sys.path.append(str(Path(__file__).parents[1] / "client"))

from ecp_gateway_client import attach

ME, GROUP, ZONE = "7080000000012", "NOKG00001", "10YNO-2--------T"
STATNETT, NORWAY = "10X1001A1001A38Y", "10YNO-0--------C"
HOUR = "<start>2024-01-17T09:00Z</start><end>2024-01-17T10:00Z</end>"

market = attach(sys.argv[1], os.environ["ECP_TOKEN"], ME)


def send(xml: str) -> None:
    answer = market.send(xml)
    if not answer.accepted:
        sys.exit(f"rejected: {answer.findings}")


def head(kind: str, process: str) -> str:
    """Return the elements that every document begins with."""
    return f"""<mRID>{uuid.uuid4()}</mRID><revisionNumber>1</revisionNumber><type>{kind}</type>
      <process.processType>{process}</process.processType>
      <sender_MarketParticipant.mRID codingScheme="A10">{ME}</sender_MarketParticipant.mRID>
      <sender_MarketParticipant.marketRole.type>A46</sender_MarketParticipant.marketRole.type>
      <receiver_MarketParticipant.mRID
        codingScheme="A01">{STATNETT}</receiver_MarketParticipant.mRID>
      <receiver_MarketParticipant.marketRole.type>A04</receiver_MarketParticipant.marketRole.type>
      <createdDateTime>{market.now:%Y-%m-%dT%H:%M:%SZ}</createdDateTime>"""


def bid(kind: str, process: str, business: str, direction: str, values: str, points: int) -> None:
    """Send one bid for the hour, with the same `values` in each of its points."""
    send(f"""<ReserveBid_MarketDocument
      xmlns="urn:iec62325.351:tc57wg16:451-7:reservebiddocument:7:4">{head(kind, process)}
      <reserveBid_Period.timeInterval>{HOUR}</reserveBid_Period.timeInterval>
      <domain.mRID codingScheme="A01">{NORWAY}</domain.mRID>
      <Bid_TimeSeries><mRID>{uuid.uuid4()}</mRID><businessType>{business}</businessType>
        <acquiring_Domain.mRID codingScheme="A01">{NORWAY}</acquiring_Domain.mRID>
        <connecting_Domain.mRID codingScheme="A01">{ZONE}</connecting_Domain.mRID>
        <quantity_Measurement_Unit.name>MAW</quantity_Measurement_Unit.name>
        <currency_Unit.name>EUR</currency_Unit.name><divisible>A02</divisible>
        <registeredResource.mRID codingScheme="NNO">{GROUP}</registeredResource.mRID>
        <flowDirection.direction>{direction}</flowDirection.direction>
        <Period><timeInterval>{HOUR}</timeInterval><resolution>PT{60 // points}M</resolution>
        {"".join(f"<Point><position>{n + 1}</position>{values}</Point>" for n in range(points))}
        </Period></Bid_TimeSeries></ReserveBid_MarketDocument>""")


def plan(mw: float) -> None:
    """Tell the operator how much FCR-N the group will deliver in the hour."""
    send(f"""<PlannedResourceSchedule_MarketDocument
      xmlns="urn:iec62325.351:tc57wg16:451-7:plannedresourcescheduledocument:6:3">
      {head("A14", "A17")}<schedule_Period.timeInterval>{HOUR}</schedule_Period.timeInterval>
      <PlannedResource_TimeSeries><mRID>1</mRID><businessType>C26</businessType>
        <product>8716867000016</product>
        <connecting_Domain.mRID codingScheme="A01">{ZONE}</connecting_Domain.mRID>
        <registeredResource.mRID codingScheme="NNO">{GROUP}</registeredResource.mRID>
        <resourceProvider_MarketParticipant.mRID
          codingScheme="A10">{ME}</resourceProvider_MarketParticipant.mRID>
        <measurement_Unit.name>MAW</measurement_Unit.name>
        <Series_Period><timeInterval>{HOUR}</timeInterval><resolution>PT1H</resolution>
        <Point><position>1</position><quantity>{mw:g}</quantity></Point></Series_Period>
      </PlannedResource_TimeSeries></PlannedResourceSchedule_MarketDocument>""")


market.reset(to="2024-01-15T09:00+01:00")

# FCR is bought two days ahead (D-2) and one day ahead (D-1). Each award must be met by a plan.
awarded = 0.0
for auction, evening, next_morning in (
    ("D-2", "15T18:30", "16T09:00"),
    ("D-1", "16T19:00", "16T20:00"),
):
    market.act("fcr-need", auction=auction, day="2024-01-17", product="fcr-n", mw=10)
    values = "<quantity.quantity>10</quantity.quantity><price.amount>2</price.amount>"
    bid("A24", "A52", "C26", "A03", values, 1)
    market.advance(to=f"2024-01-{evening}+01:00")
    result = market.inbox("A38")[-1].fields
    awarded += float(result["TimeSeries"][0]["Period"][0]["Point"][0]["quantity"])
    print(f"after {auction}: {awarded:g} MW of FCR-N")
    plan(awarded)
    market.advance(to=f"2024-01-{next_morning}+01:00")

# An mFRR bid for the hour's four quarters, which the operator then activates.
market.act("day-ahead", zone="NO2", start="2024-01-17T09:00Z", prices=[50])
values = "<quantity.quantity>20</quantity.quantity><energy_Price.amount>51</energy_Price.amount>"
bid("A37", "A47", "B74", "A01", values, 4)
market.advance(to="2024-01-17T09:00Z")
market.act("activate", direction="up", mw=20)
order = market.inbox("A40")[0]
market.acknowledge(order)
if market.respond(order).accepted:
    print("activated and confirmed")

market.advance(to="2024-01-26T00:00Z")
print("week 3 pays", market.statement("2024-W03").total_eur, "EUR")
print("the report", "passes" if market.report().passed else "fails")
