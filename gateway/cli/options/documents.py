"""The commands that need no store."""

from pathlib import Path

from gateway.cli.options import TIME, Commands, with_terms


def add(commands: Commands) -> None:
    made = commands.add(
        "check",
        "documents:check",
        "judge documents as the market would, storing nothing",
        """\
        Each file is judged alone, at its own createdDateTime.
        ecp-gateway check bids.xml --terms by-date
        ecp-gateway sample mfrr-bid | ecp-gateway check -""",
    )
    made.add_argument("files", nargs="+", type=Path, metavar="FILE", help="- is standard input")
    with_terms(made)
    made.add_argument("--at", metavar="TIME", help=f"when it is received: {TIME}, or now")
    made.add_argument("--json", action="store_true", help="a line of JSON for each file")

    made = commands.add(
        "sample",
        "sample:sample",
        "print a valid document of an inbound kind",
        """\
        ecp-gateway sample mfrr-bid --mw 35 --price 82.5 --config gateway.toml
        ecp-gateway sample capacity-bid --at 2026-01-13T14:00+01:00 --terms by-date
        ecp-gateway sample response --order inbox/000007-NBM-MFRREAM-CIM-PTA47-MTA40.xml""",
    )
    made.add_argument(
        "kind",
        choices=(
            "mfrr-bid",
            "fcr-bid",
            "capacity-bid",
            "afrr-bid",
            "plan",
            "response",
            "acknowledgement",
        ),
    )
    with_terms(made)
    made.add_argument(
        "--at", metavar="TIME", help=f"when it is sent: {TIME}; default the gateway's time"
    )
    made.add_argument("--provider", metavar="ID")
    made.add_argument("--group", metavar="ID", help="default the first that is prequalified")
    made.add_argument("--mw", metavar="MW")
    made.add_argument("--price", metavar="EUR")
    made.add_argument("--order", type=Path, metavar="FILE", help="the order to answer")

    made = commands.add(
        "rules",
        "documents:rules",
        "explain the rules, with their values and clauses",
        """\
        ecp-gateway rules mfrr.gate
        ecp-gateway rules fcr""",
    )
    made.add_argument("id", nargs="?", metavar="ID", help="a rule, or the part before the dot")
    made.add_argument(
        "--markdown", action="store_true", help="the whole reference, as in docs/rules.md"
    )
