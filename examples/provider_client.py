"""A small provider, tested through D-2, D-1, delivery and settlement in seconds.

It uses the standard library alone: files for documents, and HTTP for the clock and the operator.
Start `ecp-gateway serve --config examples/virtual.toml`, then:

    ECP_TOKEN=... python examples/provider_client.py http://127.0.0.1:8080 examples/ecp
"""

import json
import os
import sys
import time
import urllib.request
import uuid
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

ME, GROUP, ZONE = "7080000000012", "NOKG00001", "10YNO-2--------T"
STATNETT, NORWAY = "10X1001A1001A38Y", "10YNO-0--------C"
HOUR = "<start>2024-01-17T09:00Z</start><end>2024-01-17T10:00Z</end>"
URL, HOME = sys.argv[1].rstrip("/"), Path(sys.argv[2]) / ME


def api(path: str, **keys: Any) -> Any:
    body = json.dumps(keys).encode() if keys else None
    request = urllib.request.Request(
        f"{URL}/api/{path}", body, {"Authorization": f"Bearer {os.environ['ECP_TOKEN']}"}
    )
    with urllib.request.urlopen(request) as response:
        return json.load(response)


def receive(ending: str) -> ElementTree.Element:
    for _ in range(1500):
        for file in sorted(HOME.glob(f"inbox/*{ending}.xml")):
            root = ElementTree.parse(file).getroot()
            file.unlink()
            return root
        time.sleep(0.02)
    raise TimeoutError(f"no {ending} came")


def send(xml: str) -> None:
    """Wait for the acknowledgement before moving the clock: only then is the document received."""
    draft = HOME / "outbox" / f"{uuid.uuid4()}.tmp"
    draft.write_text(xml, encoding="utf-8")
    draft.rename(draft.with_suffix(".xml"))
    answer = receive("-ACK")
    if answer.findtext("{*}Reason/{*}code") != "A01":
        sys.exit(f"rejected: {[text.text for text in answer.iterfind('.//{*}text')]}")


def head(kind: str, process: str) -> str:
    return f"""<mRID>{uuid.uuid4()}</mRID><revisionNumber>1</revisionNumber><type>{kind}</type>
      <process.processType>{process}</process.processType>
      <sender_MarketParticipant.mRID codingScheme="A10">{ME}</sender_MarketParticipant.mRID>
      <sender_MarketParticipant.marketRole.type>A46</sender_MarketParticipant.marketRole.type>
      <receiver_MarketParticipant.mRID
        codingScheme="A01">{STATNETT}</receiver_MarketParticipant.mRID>
      <receiver_MarketParticipant.marketRole.type>A04</receiver_MarketParticipant.marketRole.type>
      <createdDateTime>{api("clock")["now"][:16]}:00Z</createdDateTime>"""


def bid(kind: str, process: str, business: str, direction: str, values: str, points: int) -> None:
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


def confirm(order: ElementTree.Element) -> None:
    """A response is the order itself, with a new head and the status A07."""
    namespace = order.tag[1:].partition("}")[0]
    ElementTree.register_namespace("", namespace)
    rest = "".join(ElementTree.tostring(part, encoding="unicode") for part in order[9:])
    rest = rest.replace("status>A10<", "status>A07<")
    root = "Activation_MarketDocument"
    send(f'<{root} xmlns="{namespace}">{head("A41", "A47")}{rest}</{root}>')


api("reset", to="2024-01-15T09:00+01:00")
for old in HOME.glob("inbox/*.xml"):
    old.unlink()

awarded = 0.0
for auction, evening, next_morning in (
    ("D-2", "15T18:30", "16T09:00"),
    ("D-1", "16T19:00", "16T20:00"),
):
    api("actions/fcr-need", auction=auction, day="2024-01-17", product="fcr-n", mw=10)
    values = "<quantity.quantity>10</quantity.quantity><price.amount>2</price.amount>"
    bid("A24", "A52", "C26", "A03", values, 1)
    api("clock", to=f"2024-01-{evening}+01:00")
    awarded += float(receive("MTA38").findtext(".//{*}quantity", ""))
    print(f"after {auction}: {awarded:g} MW of FCR-N")
    plan(awarded)
    api("clock", to=f"2024-01-{next_morning}+01:00")

api("actions/day-ahead", zone="NO2", start="2024-01-17T09:00Z", prices=[50])
values = "<quantity.quantity>20</quantity.quantity><energy_Price.amount>51</energy_Price.amount>"
bid("A37", "A47", "B74", "A01", values, 4)
api("clock", to="2024-01-17T09:00Z")
api("actions/activate", direction="up", mw=20)
confirm(receive("MTA40"))
print("activated and confirmed")

api("clock", to="2024-01-26T00:00Z")
print("week 3 pays", api(f"statements/{ME}/2024-W03")["total_eur"], "EUR")
