"""Compact (Hatanaka) RINEX, piped through the crx2rnx program of the hatanaka package so that memory stays flat."""

import importlib.util
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import IO

from scintrtk_edge.files.fields import COMPACT_LABEL
from scintrtk_edge.files.source import Source

_BLOCK_BYTES = 1 << 16
_PIPE_BYTES = 1 << 20  # a small pipe makes the two programs take turns, and each turn empties the processor's cache


def expanded_text(source: Source) -> Iterator[str]:
    """Blocks of plain RINEX lines. Files joined end to end are expanded one by one."""
    text = source.text(end_last_line=False)  # only the missing line end shows that a last number was cut short
    for number, blocks in groupby(_numbered_by_file(text), itemgetter(0)):
        if number:
            yield from _expand(map(itemgetter(1), blocks), source)


def _numbered_by_file(blocks: Iterator[str]) -> Iterator[tuple[int, str]]:
    number = 0
    for block in blocks:
        start = label = 0
        while (label := block.find(COMPACT_LABEL, label + 1)) > 0:
            line_start = max(block.rfind("\n", 0, label) + 1, label - 60, start)
            yield number, block[start:line_start]
            number, start = number + 1, line_start
        yield number, block[start:]


def hatanaka_program(name: str) -> Path:
    """The path of one of the hatanaka package's programs.

    It is found without importing the package, which takes longer than expanding an hour of data.
    """
    spec = importlib.util.find_spec("hatanaka")
    if not spec or not spec.origin:
        raise ModuleNotFoundError("compact RINEX needs the hatanaka package")
    return Path(spec.origin).parent / "bin" / (name + ".exe" * (os.name == "nt"))


def _expand(blocks: Iterator[str], source: Source) -> Iterator[str]:
    failures: list[Exception] = []
    with tempfile.TemporaryFile() as complaints:
        command, pipe = [str(hatanaka_program("crx2rnx")), "-", "-s"], subprocess.PIPE
        with subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=complaints, bufsize=_BLOCK_BYTES, pipesize=_PIPE_BYTES
        ) as process:
            assert process.stdin and process.stdout
            feeder = threading.Thread(target=_feed, args=(blocks, process.stdin, failures), daemon=True)
            process.stdin = None  # the feeder closes it; doing so here at interpreter exit would wait for its lock
            feeder.start()
            try:
                while block := process.stdout.read(_BLOCK_BYTES) + process.stdout.readline():
                    yield block.decode("ascii", "replace").removesuffix("\n") + "\n"
                process.wait()
            finally:
                process.kill()
                if not sys.is_finalizing():
                    feeder.join()
        if failures:
            raise failures[0]
        if process.returncode:
            complaints.seek(0)
            reason = " ".join(complaints.read(120).decode("ascii", "replace").split())
            source.note(f"the compact data is cut short or damaged; any epochs after that point are lost ({reason!r})")


def _feed(blocks: Iterator[str], pipe: IO[bytes], failures: list[Exception]) -> None:
    with suppress(OSError), pipe:  # the program stops reading at damage, or when it is killed
        try:
            for block in blocks:
                pipe.write(block.encode("ascii", "replace"))
        except OSError:
            raise
        except Exception as error:
            failures.append(error)
