"""Each command's options and help, a file for each job. All are imported at every start, so they
import nothing heavy; the code that a command runs is named as "module:function" of `gateway.cli`.
"""

from argparse import ArgumentParser, RawDescriptionHelpFormatter
from pathlib import Path
from textwrap import dedent

TIME = "a time with its zone, as 2026-01-13T14:00+01:00"


class Commands:
    def __init__(self, parser: ArgumentParser) -> None:
        self._commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def add(
        self, name: str, run: str, summary: str, examples: str, add_help: bool = True
    ) -> ArgumentParser:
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
        help="by-date, or once per market an edition such as mfrr-2025",
    )
