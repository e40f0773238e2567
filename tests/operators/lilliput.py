"""A made-up operator, with two zones, another clock and only the mFRR energy market.

As a script, it is the gateway's command with this operator added.
"""

import sys
from datetime import date, time
from decimal import Decimal
from zoneinfo import ZoneInfo

from gateway.cli import main
from handlers.core.operator import Examples, Operator
from handlers.core.terms import MarketTerms
from handlers.core.times import MINUTE
from handlers.mfrr.editions import BiddingTerms, MfrrEdition
from handlers.operators import OPERATORS
from schemas.areas import ControlArea
from schemas.coding import CodingSchemes

CLOCK = ZoneInfo("Europe/Tallinn")
TERMS = MfrrEdition(
    name="lilliput-1",
    title="Lilliput's terms",
    clauses={"mfrr.gate": "§1"},
    bidding=BiddingTerms(
        price_steps={"EUR": Decimal(1)}, gate_before=20 * MINUTE, opens_at=time(9, tzinfo=CLOCK)
    ),
)
LILLIPUT = Operator(
    name="lilliput",
    title="Lilliput Grid",
    party="10X-LILLIPUT---1",
    control_area=ControlArea(
        country="Lilliput",
        adjective="Lilliputian",
        eic="10Y-LILLIPUT---0",
        eic_of={"WEST": "10Y-LILLIPUT---W", "EAST": "10Y-LILLIPUT---E"},
        borders=(("WEST", "EAST"),),
        clock=CLOCK,
    ),
    coding_schemes=CodingSchemes(resource="NLI", parties=((r"[0-9]{5}", "NLI"),)),
    markets=("mfrr",),
    terms=(MarketTerms("mfrr", (TERMS,), ((date.min, TERMS),)),),
    currency="EUR",
    holidays="EE",
    examples=Examples("MILL", "EAST", {}, {"WEST": 40, "EAST": 60}, {"WEST": 50, "EAST": 55}),
    message_types="LP-{service}-{process}-{kind}",
)


if __name__ == "__main__":
    OPERATORS[LILLIPUT.name] = LILLIPUT
    sys.exit(main())
