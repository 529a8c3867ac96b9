"""Names the data that people send or record by mistake, with what to do about it."""

import re
from collections import Counter

_SET_BASE = "set the base to send RTCM 3 (MSM4 or MSM7), or choose such a mountpoint"
_CONVERT = "convert it to RINEX with the maker's program, or set the receiver to send RTCM 3"
_RECORD = "record the receiver's bytes themselves"
_LEAST_MATCHES = 3
# What the beginning of the data holds, and what it then is.
_HEADS = (
    (rb'"class": ?"(VERSION|WATCH|DEVICES?|TPV|SKY|RAW|RTCM3)"', f"text from gpsd; {_RECORD}, with gpspipe -R"),
    (
        rb"SOURCETABLE 200|(\A|\n)(STR|CAS|NET);[^\n]*;",
        "an NTRIP caster's source table; ask for one of its mountpoints",
    ),
    (rb"\AHTTP/1\.[01] [3-5]\d\d", "a server's refusal; check the address, the mountpoint and the password"),
    (rb"# Raw,(utcTime|ElapsedRealtime)Millis", "a text log of Android's GnssLogger; turn on its RINEX logging"),
    (rb"\AJP055|\ARLOGF", f"a Javad or Topcon log; {_CONVERT}"),
    (rb"\A\xd4\xc3\xb2\xa1|\A\x0a\x0d\x0d\x0a", f"a capture of packets (pcap); {_RECORD}"),
    (rb"\A(\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd)", "an xz, 7z, RAR or Zstandard archive; unpack it first"),
)
# What every message of a format holds, and the format.
_MESSAGES = (
    (rb"\$@.{4}[^\x01-\x03][\x00-\x0f]", f"Septentrio's SBF; {_CONVERT}"),
    (rb"\xaa\x44[\x12\x13]|[#%](RANGE|BESTPOS|RAWEPHEM)\w*A,", f"in NovAtel's format; {_CONVERT}"),
    (rb"\xaa\x44\xb5|#OBSV[MH]\w*A,", f"in Unicore's format; {_CONVERT}"),
    (rb"\$BIN.\x00", f"in Hemisphere's format; {_CONVERT}"),
    (rb"\r\n\xa0\xa1", f"in SkyTraq's format; {_CONVERT}"),
    (rb"\xb0\xb3\xa0\xa2", f"in SiRF's format; {_CONVERT}"),
    (rb"\x55\x4a\x00.{3}", f"Swift's SBP; {_CONVERT}"),
    (
        rb"(\xef\xbf\xbd|\xc2\xb5|\?)b[\x01\x02][\x07\x13\x15]|(\xef\xbf\xbd|\xc3\x93)[\x00-\x03][>-F]|b\x00\x02\x00\x15\x00",
        f"a binary log that was saved as text, by an editor, a terminal or PowerShell's >; {_RECORD}",
    ),
    (rb"<(UBX|RTCM)\(|UBX-[A-Z]{3}-\w+:|\\xb5b|\\xd3\\x0", f"a printout of messages; {_RECORD}"),
    (
        rb"(?i)[a-f]([ ,]{0,2}(0x)?[0-9a-f]{2}){10}",
        f"hexadecimal text; {_RECORD} (from gpsd, with gpspipe -R), or turn a dump back with xxd -r",
    ),
    (rb"[A-Za-z0-9+/]{60}", "Base64 text; decode it first, with base64 -d"),
)
_TRIMBLE_START = re.compile(rb"\x02(?=..(.))", re.DOTALL)
_TRIMBLE_OBSERVATIONS = (0x55, 0x57)  # RT17 and RT27; the packets of CMR, CMR+ and CMRx have types from 0x90


def name_other_format(head: bytes, tail: bytes) -> str | None:
    """Names the format of data that begins with `head` and ends with `tail`, or gives None.

    The name is to follow the words "the data is".
    """
    for pattern, name in _HEADS:
        if re.search(pattern, head):
            return name
    if packets := _trimble_packets(tail):
        is_raw = packets.most_common(1)[0][0] in _TRIMBLE_OBSERVATIONS
        return f"Trimble's RT17 or RT27; {_CONVERT}" if is_raw else f"Trimble's CMR, CMR+ or CMRx; {_SET_BASE}"
    if _is_rtcm_2(tail):
        return f"RTCM 2; {_SET_BASE}"
    for pattern, name in _MESSAGES:
        if len(re.findall(pattern, tail, re.DOTALL)) >= _LEAST_MATCHES:
            return name
    is_text = len(re.findall(rb"[ -~\t\r\n]", tail)) > 0.98 * len(tail)
    return "text that is not RINEX; a UBX or RTCM log is binary" if is_text and b"$G" not in tail else None


def _trimble_packets(data: bytes) -> Counter[int]:
    """The types of the packets that have STX, status, type, length, data, a right sum and ETX; empty if few do."""
    types: Counter[int] = Counter()
    for match in _TRIMBLE_START.finditer(data):
        body_end = match.end() + 3 + match[1][0]
        body = data[match.end() : body_end]
        if data[body_end : body_end + 2] == bytes((sum(body) & 255, 3)):
            types[body[1]] += 1
    return types if types.total() >= _LEAST_MATCHES else Counter()


def _is_rtcm_2(data: bytes) -> bool:
    """RTCM 2 sends six bits in each byte, under the bits 01, and so uses all values from 64 to 127 and no others."""
    carrying = b"".join(re.findall(rb"[\x40-\x7f]{10,}", data))
    return len(carrying) > 0.9 * len(data) and len(set(carrying)) > 54  # more than the letters
