"""The commands that read a store."""

from pathlib import Path

from gateway.cli.options import Commands, with_store


def add(commands: Commands) -> None:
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
