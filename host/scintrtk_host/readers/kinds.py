"""Telling the kinds of input file apart by their content."""

import re

from scintrtk_edge.files.fields import VERSION_LABEL
from scintrtk_edge.files.source import Source

RINEX_OBSERVATIONS = "RINEX observation file"
RINEX_NAVIGATION = "RINEX navigation file"
SP3 = "SP3 orbit file"
STREAM = "UBX or RTCM log"

_SP3_START = re.compile(r"^#[a-d ][PV ]\d{4} .*\n## ", re.MULTILINE)
_OTHER_RINEX_TYPES = {"M": "meteorological", "C": "clock", "H": "SBAS navigation", "B": "SBAS message"}
_SEARCHED_BYTES = 1 << 18
_PIECE_BYTES = 4096


def recognise(source: Source) -> str:
    """The file's kind, one of those above; STREAM for anything unknown.

    Raises InputError for what is known and unusable.
    """
    head = source.head()
    if VERSION_LABEL in head:
        line = head[: head.index(VERSION_LABEL)].rpartition("\n")[2]
        if len(line) != 60:
            raise source.error("the RINEX header's columns are shifted: its labels must begin in column 61")
        letter = line[20].upper()
        if letter in "ONGLEJ":
            return RINEX_OBSERVATIONS if letter == "O" else RINEX_NAVIGATION
        raise source.error(f"RINEX {_OTHER_RINEX_TYPES.get(letter, repr(letter))} files are not supported")
    if _SP3_START.search(head):
        return SP3
    if "ANTEX VERSION" in head:
        raise source.error("is an antenna calibration file; give it with --antex")
    if head.lstrip()[:14].lower().startswith(("<!doctype html", "<html")):
        raise source.error("is a web page, not GNSS data; the download may have led to a login or error page")
    if head.startswith("$@"):
        raise source.error("is a Septentrio SBF log, which is not supported; convert it to RINEX")
    return STREAM


def holds_frames(source: Source) -> bool:
    """Whether UBX or RTCM 3 comes near the beginning. One frame alone could be a chance match in another format."""
    from scintrtk_edge.inputs.framing import MixedFramer

    framer, start, count = MixedFramer(), source.first_bytes(_SEARCHED_BYTES), 0
    for at in range(0, len(start), _PIECE_BYTES):
        count += sum(frame[:1] != b"$" for frame in framer.feed(start[at : at + _PIECE_BYTES]))
        if count > 1:
            return True
    return False
