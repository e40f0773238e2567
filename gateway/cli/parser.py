"""The commands, their options and their help."""

from argparse import ArgumentParser, RawDescriptionHelpFormatter
from pathlib import Path
from textwrap import dedent

_ABOUT = """\
The grid operator's side of Norway's reserve markets. It is not Statnett's software.

Start with `ecp-gateway demo`, then `ecp-gateway check` on a bid of your own.
Exit status: 0 all well, 1 a rejection or a failed expectation, 2 a wrong call or configuration.
"""
_TIME = "a time with its zone, as 2024-01-17T08:00+01:00"


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        "ecp-gateway",
        description=_ABOUT,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(
        name: str, run: str, summary: str, examples: str, add_help: bool = True
    ) -> ArgumentParser:
        made = commands.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=dedent(examples),
            formatter_class=RawDescriptionHelpFormatter,
            allow_abbrev=False,
            add_help=add_help,
        )
        made.set_defaults(run=run)
        return made

    def with_logs(made: ArgumentParser) -> None:
        made.add_argument(
            "--log-level",
            choices=("debug", "info", "warning", "error"),
            help="debug adds findings, which may quote bid prices",
        )
        made.add_argument(
            "--log-format",
            choices=("auto", "json", "text"),
            default="auto",
            help="auto: text on a terminal, else JSON lines",
        )

    def with_store(made: ArgumentParser) -> None:
        made.add_argument("--config", type=Path, required=True, metavar="FILE")
        made.add_argument(
            "--store",
            type=Path,
            metavar="FILE",
            help="a SQLite store to use instead, as from `replay --store`",
        )

    def with_terms(made: ArgumentParser) -> None:
        made.add_argument("--config", type=Path, metavar="FILE", help="the register and editions")
        made.add_argument(
            "--terms",
            action="append",
            default=[],
            metavar="EDITION",
            help="such as mfrr-eam or fcr-2023; once per market",
        )

    made = command(
        "demo",
        "replay:demo",
        "play a market day, and show what happened",
        """\
        ecp-gateway demo --out demo    keeps every document sent, with prices and settlement
        ecp-gateway demo --console     ends in the web console""",
    )
    made.add_argument("--out", type=Path, metavar="DIR")
    made.add_argument("--console", nargs="?", const="127.0.0.1:8080", metavar="HOST:PORT")
    with_logs(made)

    made = command(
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
    made.add_argument("--at", metavar="TIME", help=f"when it is received: {_TIME}, or now")
    made.add_argument("--json", action="store_true", help="a line of JSON for each file")

    made = command(
        "replay",
        "replay:replay",
        "run scenarios on a virtual clock",
        """\
        ecp-gateway replay day.toml --out out
        ecp-gateway replay fixtures/conformance --junit results.xml
        With several scenarios, each gets a folder of its own under --out. See docs/harness.md.""",
    )
    made.add_argument(
        "scenarios", nargs="+", type=Path, metavar="SCENARIO", help="files or folders"
    )
    made.add_argument(
        "--out", type=Path, metavar="DIR", help="the documents sent, prices.csv and settlement.csv"
    )
    made.add_argument("--junit", type=Path, metavar="FILE")
    made.add_argument(
        "--broker", metavar="URL", help="go through this AMQP broker, on temporary queues"
    )
    made.add_argument(
        "--store", type=Path, metavar="FILE", help="keep the store, for `statement` and `trace`"
    )
    with_logs(made)

    made = command(
        "serve",
        "serve:serve",
        "run the gateway until SIGTERM or Ctrl-C",
        """\
        ecp-gateway serve --config gateway.toml
        Without [amqp], documents go through folders. See docs/configuration.md.""",
    )
    made.add_argument("--config", type=Path, required=True, metavar="FILE")
    with_logs(made)

    made = command(
        "act", "act:act", "take an operator's action; `act --help` lists them", "", add_help=False
    )

    made = command(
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
    made.add_argument("--at", metavar="TIME", help=f"when it will be sent: {_TIME}; default now")
    made.add_argument("--provider", metavar="ID")
    made.add_argument("--order", type=Path, metavar="FILE", help="the order to answer")

    made = command(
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

    made = command(
        "statement",
        "records:statement",
        "show a provider's settlement for a week",
        """\
        ecp-gateway statement --provider 7080000000012 --week 2024-W03 --config gateway.toml""",
    )
    with_store(made)
    made.add_argument("--provider", required=True, metavar="ID")
    made.add_argument("--week", help="2024-W03, or any date in it; default the latest")
    made.add_argument("--format", choices=("table", "csv", "json"), default="table")

    made = command(
        "trace",
        "records:trace",
        "tell the story of a document, bid or order",
        "ecp-gateway trace BID-ID --config gateway.toml",
    )
    made.add_argument("id", metavar="ID")
    with_store(made)

    made = command(
        "export",
        "records:export",
        "write the journal as a scenario",
        """\
        ecp-gateway export incident --config gateway.toml
        ecp-gateway replay incident/scenario.toml --out out    gives the same bytes as were sent""",
    )
    made.add_argument("folder", type=Path, metavar="DIR")
    with_store(made)

    made = command(
        "retry",
        "act:retry",
        "list the inputs that were set aside, or retry some",
        "ecp-gateway retry 1042 --config gateway.toml",
    )
    made.add_argument("entries", nargs="*", type=int, metavar="ENTRY")
    made.add_argument("--config", type=Path, required=True, metavar="FILE")

    made = command(
        "backup",
        "upkeep:backup",
        "copy a SQLite store, also while it is in use",
        "For PostgreSQL, use pg_dump. See deploy/README.md.",
    )
    made.add_argument("file", type=Path, metavar="FILE")
    with_store(made)

    made = command(
        "prune",
        "upkeep:prune",
        "remove old documents, bids and samples; the ledger stays",
        "ecp-gateway prune --keep-days 400 --config gateway.toml",
    )
    made.add_argument("--keep-days", type=int, required=True, metavar="N")
    with_store(made)

    made = command(
        "definitions",
        "upkeep:definitions",
        "print RabbitMQ definitions that keep the parties apart",
        """\
        ecp-gateway definitions --config gateway.toml --passwords passwords.toml > rabbit.json""",
    )
    made.add_argument("--config", type=Path, required=True, metavar="FILE")
    made.add_argument(
        "--passwords",
        type=Path,
        metavar="FILE",
        help="made or added to; without it, parties log in by certificate only",
    )
    return parser
