"""The commands that look after a store and a broker."""

from pathlib import Path

from gateway.cli.options import Commands, with_store


def add(commands: Commands) -> None:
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
