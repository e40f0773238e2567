"""Every command's options and help.

This is imported at every start, so it imports nothing heavy. The code that a command runs is named
as "module:function" of `gateway.cli`, and is imported only when that command is chosen.
"""

from argparse import SUPPRESS, Action, ArgumentParser, RawDescriptionHelpFormatter
from pathlib import Path
from textwrap import dedent
from typing import Any

TIME = "a time with its zone, as 2026-01-13T14:00+01:00"
_PARTY = "a provider or agent; default the first provider that is not simulated"
_ABOUT = """\
The grid operator's side of Norway's reserve markets. It is not Statnett's software.

Start with `ecp-gateway check` on a bid of your own, then `ecp-gateway sandbox --from` that file.
`ecp-gateway init --examples` copies out the manual (docs/), examples and scenarios.
Exit status: 0 all well, 1 a rejection or a failed expectation, 2 a wrong call or configuration.
"""


class Commands:
    """The subcommands of a parser."""

    def __init__(self, parser: ArgumentParser) -> None:
        self._commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def add(
        self, name: str, run: str, summary: str, examples: str, add_help: bool = True
    ) -> ArgumentParser:
        """Add a command, and return its parser. `run` names its code as "module:function"."""
        made = self._commands.add_parser(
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
    """Add --config, and --store for using another store than the configuration's."""
    made.add_argument("--config", type=Path, required=True, metavar="FILE")
    made.add_argument(
        "--store",
        type=Path,
        metavar="FILE",
        help="a SQLite store to use instead, as from `replay --store`",
    )


def with_terms(made: ArgumentParser) -> None:
    """Add --config and --terms, for a command that needs no store."""
    made.add_argument("--config", type=Path, metavar="FILE", help="the register and editions")
    made.add_argument(
        "--terms",
        action="append",
        default=[],
        metavar="EDITION",
        help="by-date, or once per market an edition such as mfrr-2025",
    )


class _Version(Action):
    """Prints the version. Unlike argparse's own action, it does the slow look-up only if asked."""

    def __call__(self, parser: ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"{parser.prog} {version('ecp-gateway')}")
        parser.exit()


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        "ecp-gateway",
        description=_ABOUT,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument(
        "--version", action=_Version, nargs=0, default=SUPPRESS, help="show the version and exit"
    )
    commands = Commands(parser)
    add_starting(commands)
    add_documents(commands)
    add_exchange(commands)
    add_scenarios(commands)
    add_serving(commands)
    add_records(commands)
    add_report(commands)
    add_upkeep(commands)
    return parser


def _with_register(made: ArgumentParser) -> None:
    made.add_argument(
        "--from",
        dest="files",
        nargs="+",
        action="extend",
        default=[],
        type=Path,
        metavar="FILE",
        help="documents of your own, which give the provider's id, groups and zones",
    )


def add_starting(commands: Commands) -> None:
    """Add the commands that a new user begins with."""
    made = commands.add(
        "sandbox",
        "sandbox:sandbox",
        "run today's markets, with an operator and rivals, for your system to trade in",
        """\
        ecp-gateway sandbox --from my-bids.xml
        ecp-gateway sandbox market --clock 2026-01-13T14:00+01:00 --activate every-bid
        It does `init` if DIR has no gateway.toml, and writes these options into that file.""",
    )
    made.add_argument("folder", nargs="?", type=Path, metavar="DIR", help="default a temporary one")
    _with_register(made)
    made.add_argument("--clock", metavar="TIME", help=f"make time virtual, from {TIME}")
    made.add_argument("--seed", type=int, metavar="N", help="for all that is made up; default 1")
    made.add_argument("--rivals", type=int, metavar="N", help="simulated providers; default 3")
    made.add_argument(
        "--activate", choices=("merit", "every-bid"), help="every-bid orders each bid of yours"
    )
    made.add_argument("--json", action="store_true", help="print one line of JSON when ready")
    with_logs(made)

    made = commands.add(
        "init",
        "sandbox:init",
        "write a commented configuration and an example scenario",
        """\
        ecp-gateway init market --from my-bids.xml
        ecp-gateway replay market/scenario.toml""",
    )
    made.add_argument("folder", nargs="?", type=Path, default=Path(), metavar="DIR")
    _with_register(made)
    made.add_argument(
        "--examples", action="store_true", help="also copy out docs/, examples/ and fixtures/"
    )

    made = commands.add(
        "clock",
        "clock:clock",
        "show the gateway's time, or move a virtual clock",
        """\
        ecp-gateway clock --by 15m --config gateway.toml
        ecp-gateway clock --to 2026-01-14T10:00+01:00 --config gateway.toml
        It returns when all that falls due on the way has happened.""",
    )
    made.add_argument("--config", type=Path, required=True, metavar="FILE")
    move = made.add_mutually_exclusive_group()
    move.add_argument("--to", metavar="TIME", help=TIME)
    move.add_argument("--by", metavar="LENGTH", help="such as 90s, 15m, 1h30m or 2d")


def add_documents(commands: Commands) -> None:
    """Add the commands that need no store."""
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


def add_exchange(commands: Commands) -> None:
    """Add the commands that stand in for a provider's system."""
    made = commands.add(
        "send",
        "exchange:send",
        "send documents to a running sandbox by hand, and show each verdict",
        """\
        ecp-gateway send bid.xml --config gateway.toml
        ecp-gateway sample plan --config gateway.toml | ecp-gateway send - --config gateway.toml""",
    )
    made.add_argument("files", nargs="+", type=Path, metavar="FILE", help="- is standard input")
    made.add_argument("--config", type=Path, required=True, metavar="FILE")
    made.add_argument("--party", metavar="ID", help=_PARTY)

    made = commands.add(
        "inbox",
        "exchange:inbox",
        "list the latest documents sent to a party, or print one",
        """\
        ecp-gateway inbox --config gateway.toml
        ecp-gateway inbox --type A39 --xml --config gateway.toml > order.xml
        It takes nothing from the queues, so your own system still gets every document.""",
    )
    with_store(made)
    made.add_argument("--party", metavar="ID", help=_PARTY)
    made.add_argument("--type", metavar="CODE", help="how the message type ends, as A39 or ACK")
    made.add_argument("--xml", action="store_true", help="print the latest one, not the list")


def add_scenarios(commands: Commands) -> None:
    """Add the commands that play scenarios."""
    made = commands.add(
        "demo",
        "replay:demo",
        "play a market day of 2024 and one under today's terms, and show what happened",
        """\
        ecp-gateway demo --out demo    keeps every document sent, with prices and settlement
        ecp-gateway demo --console     ends in the web console""",
    )
    made.add_argument("--out", type=Path, metavar="DIR")
    made.add_argument(
        "--today", action="store_true", help="only today's terms, also for --out and --console"
    )
    made.add_argument("--console", nargs="?", const="127.0.0.1:8080", metavar="HOST:PORT")
    with_logs(made)

    made = commands.add(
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
    way = made.add_mutually_exclusive_group()
    way.add_argument(
        "--broker", metavar="URL", help="go through this AMQP broker, on temporary queues"
    )
    way.add_argument(
        "--endpoint",
        nargs="?",
        const="amqp",
        choices=("amqp", "mades"),
        help="go through the gateway's own ECP endpoint, by AMQP 1.0 or MADES",
    )
    made.add_argument(
        "--store", type=Path, metavar="FILE", help="keep the store, for `statement` and `trace`"
    )
    with_logs(made)


def add_serving(commands: Commands) -> None:
    """Add the commands that run the gateway, and act on it."""
    made = commands.add(
        "serve",
        "serve:serve",
        "run the gateway until SIGTERM or Ctrl-C",
        """\
        ecp-gateway serve --config gateway.toml
        Without [amqp], documents go through folders. See docs/configuration.md.""",
    )
    made.add_argument("--config", type=Path, required=True, metavar="FILE")
    made.add_argument(
        "--hold-timers",
        action="store_true",
        help="fire no timer until `timers --release`; for a restored backup",
    )
    with_logs(made)

    commands.add(
        "act", "act:act", "take an operator's action; `act --help` lists them", "", add_help=False
    )

    made = commands.add(
        "retry",
        "act:retry",
        "list the inputs that were set aside, or retry some",
        "ecp-gateway retry 1042 --config gateway.toml",
    )
    made.add_argument("entries", nargs="*", type=int, metavar="ENTRY")
    made.add_argument("--config", type=Path, required=True, metavar="FILE")


def add_records(commands: Commands) -> None:
    """Add the commands that read a store."""
    made = commands.add(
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

    made = commands.add(
        "trace",
        "records:trace",
        "tell the story of a document, bid or order",
        "ecp-gateway trace BID-ID --config gateway.toml",
    )
    made.add_argument("id", metavar="ID")
    with_store(made)

    made = commands.add(
        "export",
        "records:export",
        "write the journal as a scenario",
        """\
        ecp-gateway export incident --config gateway.toml
        ecp-gateway replay incident/scenario.toml --out out    gives the same bytes as were sent""",
    )
    made.add_argument("folder", type=Path, metavar="DIR")
    with_store(made)


def add_report(commands: Commands) -> None:
    """Add the command that judges a provider's system."""
    made = commands.add(
        "report",
        "records:report",
        "tell how a provider's system did against the terms, and what each failing cost",
        """\
        ecp-gateway report --provider 7080000000012 --config gateway.toml --junit report.xml

        The exit status is 1 when a requirement of the terms is missed.""",
    )
    with_store(made)
    made.add_argument("--provider", required=True, metavar="ID")
    made.add_argument("--week", help="2024-W03, or any date in it; default all that is stored")
    made.add_argument("--json", action="store_true", help="print it as JSON, with every failing")
    made.add_argument("--junit", type=Path, metavar="FILE", help="also write it as JUnit XML")


def add_upkeep(commands: Commands) -> None:
    """Add the commands that look after a store and a broker."""
    made = commands.add(
        "backup",
        "upkeep:backup",
        "copy a SQLite store, also while it is in use",
        "For PostgreSQL, use pg_dump. See deploy/README.md.",
    )
    made.add_argument("file", type=Path, metavar="FILE")
    with_store(made)

    made = commands.add(
        "prune",
        "upkeep:prune",
        "remove old documents, bids and samples; the ledger stays",
        "ecp-gateway prune --keep-days 400 --config gateway.toml",
    )
    made.add_argument("--keep-days", type=int, required=True, metavar="N")
    with_store(made)

    made = commands.add(
        "timers",
        "upkeep:timers",
        "list what the gateway will do by itself, or hold and release that",
        "After restoring a backup, see deploy/README.md. `act drop-timer` removes one.",
    )
    either = made.add_mutually_exclusive_group()
    either.add_argument("--hold", action="store_true", help="no worker fires a timer from now on")
    either.add_argument("--release", action="store_true", help="end the hold")
    with_store(made)

    made = commands.add(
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
