"""The folder channel: `<path>/<party>/outbox/` and `inbox/`, with ECP's file names if wanted.

A file is received by moving it to `<path>/.taken/<party>/`, named by its time of receipt, a count
and any baMessageID. It stays there until it is in the journal, so a crash loses neither the file
nor those facts.
"""

import asyncio
import os
import re
import shutil
import stat
import time
from collections.abc import Callable
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import TypeVar
from xml.parsers import expat

from gateway.channels.channel import APPLICATION, Mailbox, first_to_end
from gateway.pipeline.logs import cause, log
from gateway.store.records import Message, Reply
from handlers.core.times import EPOCH, TICK
from schemas import parsing

_PART = r"[A-Za-z0-9.-]{1,100}"
_SENT = re.compile(rf"(?:[^_]*_){{3}}({_PART}?)(?:\.[A-Za-z]\w*)?")


def business_id_in(name: str) -> str | None:
    """Returns the id in `<senderApplication>_<receiverCode>_<type>_<baMessageID>.<ext>`, if any."""
    found = _SENT.fullmatch(name)
    return found[1] if found and not found[1].startswith(".") else None


def ecp_name(message: Message, sender_code: str) -> str:
    """Names a file `<senderApplication>_<senderCode>_<type>_<baMessageID>_<messageID>.xml`.

    A name has no place for a correlation id, so an answer takes the baMessageID that it answers.
    """
    answered = message.reply.business_id or ""
    business_id = answered if re.fullmatch(_PART, answered) else message.id
    return f"{APPLICATION}_{sender_code}_{message.message_type}_{business_id}_{message.id}.xml"


POLL_SECONDS = 0.05
PATIENCE_SECONDS = 5
"""How long a file that ends in mid-document must lie unchanged before it counts as truncated."""
_MOST_WAITING = 200
_SLICE_BYTES, _FEW_FILES = 2**19, 1000
"""A larger file is scanned, and a longer listing made, off the event loop that all share."""

T = TypeVar("T")
Naming = Callable[[Message], str]


class FolderChannel:
    def __init__(self, root: Path, name_of: Naming = attrgetter("file_name")) -> None:
        self.root, self._name_of = root, name_of
        self._count = 0

    def _folders(self, party: str) -> tuple[Path, Path, Path]:
        folders = (
            self.root / party / "outbox",
            self.root / party / "inbox",
            self.root / ".taken" / party,
        )
        for folder in folders:
            folder.mkdir(parents=True, exist_ok=True)
            if folder.is_symlink():
                raise OSError(f"{folder} is a link; it could lead to another party's documents")
        return folders

    def recover(self, mailbox: Mailbox) -> None:
        for file in sorted((self.root / ".taken" / mailbox.party).glob("[0-9]*-[0-9]*")):
            self._count = max(self._count, int(file.name.split("-")[1]))
            self._hand_over(mailbox, file, _read(file))

    def _hand_over(self, mailbox: Mailbox, file: Path, body: bytes) -> None:
        ticks, _, *business_id = file.name.split("-", 2)
        received = EPOCH + int(ticks) * TICK
        mailbox.receive(
            body,
            Reply(None, "".join(business_id) or None),
            partial(file.unlink, missing_ok=True),
            received,
        )

    async def carry(self, mailbox: Mailbox) -> None:
        outbox, inbox, taken = self._folders(mailbox.party)
        log.info("channel.up", party=mailbox.party, outbox=str(outbox), inbox=str(inbox))
        mailbox.is_up = True
        await first_to_end(
            partial(self._collect, mailbox, outbox, taken),
            partial(self._deliver, mailbox),
            mailbox.drained.wait,
        )

    async def _collect(self, mailbox: Mailbox, outbox: Path, taken: Path) -> None:
        """Polls the outbox, and takes each file once it has stopped changing and looks complete."""
        seen: dict[tuple[int, str, int], float] = {}
        passed_over: set[tuple[int, str, int]] = set()
        while True:
            files = await _run(partial(_listing, outbox), is_long=len(seen) > _FEW_FILES)
            now = time.monotonic()
            seen = {key: seen.get(key, now) for key in files}
            passed_over &= seen.keys()
            for key in files:
                quiet = now - seen[key]
                if mailbox.closing.is_set() or mailbox.is_full or mailbox.waiting >= _MOST_WAITING:
                    break
                if not quiet or (key in passed_over and quiet < PATIENCE_SECONDS):
                    continue
                try:
                    body = _read(outbox / key[1])
                except OSError as error:
                    log.warning(
                        "file.unreadable", party=mailbox.party, file=key[1], error=cause(error)
                    )
                    seen[key] = now
                    passed_over.add(key)
                    continue
                scan = partial(_is_unfinished, body)
                if quiet < PATIENCE_SECONDS and await _run(scan, len(body) > _SLICE_BYTES):
                    passed_over.add(key)
                    continue
                if mailbox.closing.is_set():
                    break
                self._count += 1
                stamp = f"{(mailbox.now() - EPOCH) // TICK:020}-{self._count:012}"
                target = taken / "-".join(filter(None, (stamp, business_id_in(key[1]))))
                shutil.move(outbox / key[1], target)
                self._hand_over(mailbox, target, _read(target))
            await asyncio.sleep(POLL_SECONDS)

    async def _deliver(self, mailbox: Mailbox) -> None:
        while messages := await mailbox.outgoing():
            inbox = self._folders(mailbox.party)[1]
            await asyncio.to_thread(_write, inbox, messages, self._name_of)
            mailbox.confirm(messages)


async def _run(work: Callable[[], T], is_long: bool) -> T:
    return await asyncio.to_thread(work) if is_long else work()


def _listing(outbox: Path) -> list[tuple[int, str, int]]:
    """Lists the time, name and size of each plain file, oldest first. It follows no link."""
    found = []
    for entry in os.scandir(outbox):
        if not entry.name.startswith(".") and not entry.name.lower().endswith(".tmp"):
            try:
                status = entry.stat(follow_symlinks=False)
            except FileNotFoundError:
                continue  # Renamed since it was listed.
            if stat.S_ISREG(status.st_mode):
                found.append((status.st_mtime_ns, entry.name, status.st_size))
    return sorted(found)


def _read(file: Path) -> bytes:
    with os.fdopen(os.open(file, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as stream:
        return stream.read(parsing.MAX_BYTES + 1)


def _is_unfinished(body: bytes) -> bool:
    """Tells whether a file may still be growing: its XML stops early, or is too large to scan."""
    if len(body) > parsing.MAX_BYTES:
        return True
    scanner = expat.ParserCreate()
    scanner.StartDoctypeDeclHandler = _refuse
    try:
        # Expat holds the interpreter's lock for the whole of each call.
        for start in range(0, len(body), _SLICE_BYTES):
            scanner.Parse(body[start : start + _SLICE_BYTES], False)
    except (expat.ExpatError, LookupError, ValueError):
        return body.endswith(b"\0\0\0\0")  # Some copying programs fill with zeros first.
    try:
        scanner.Parse(b"", True)
    except expat.ExpatError:
        return True
    return False


def _refuse(*_: object) -> None:
    raise ValueError("a DTD is never expanded")


def _write(inbox: Path, messages: list[Message], name_of: Naming) -> None:
    """Writes each file under a temporary name, syncs and renames it, so none is seen in part."""
    for message in messages:
        draft = inbox / f"{name_of(message)}.tmp"
        draft.unlink(missing_ok=True)
        with draft.open("xb") as stream:
            stream.write(message.body)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(inbox / name_of(message))
    folder = os.open(inbox, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
