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
        ecp-gateway check bids.xml --terms mfrr-eam
        ecp-gateway sample mfrr-bid > bid.xml && ecp-gateway check bid.xml""",
    )
    made.add_argument("files", nargs="+", type=Path, metavar="FILE")
    with_terms(made)
    made.add_argument("--at", metavar="TIME", help=f"when it is received: {TIME}, or now")
    made.add_argument("--json", action="store_true", help="a line of JSON for each file")

    made = commands.add(
        "sample",
        "documents:sample",
        "print a valid document of an inbound kind",
        """\
        ecp-gateway sample mfrr-bid --at 2024-01-17T08:00+01:00 --terms mfrr-eam
        ecp-gateway sample response --order inbox/000007-NBM-MFRREAM-CIM-PTA47-MTA40.xml""",
    )
    made.add_argument(
        "kind",
        choices=("mfrr-bid", "fcr-bid", "capacity-bid", "plan", "response", "acknowledgement"),
    )
    with_terms(made)
    made.add_argument("--at", metavar="TIME", help=f"when it will be sent: {TIME}; default now")
    made.add_argument("--provider", metavar="ID")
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
