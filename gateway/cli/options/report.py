"""The command that judges a provider's system."""

from pathlib import Path

from gateway.cli.options import Commands, with_store


def add(commands: Commands) -> None:
    made = commands.add(
        "report",
        "report:report",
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
