"""Small RINEX and ANTEX texts for tests."""

from scintrtk_edge.core.gnss.time import from_calendar

START_S = from_calendar(2024, 6, 24, 8)
MARKER_M = (3924687.702, 301132.766, 5001910.775)
TYPES_3 = {"G": "C1C L1C D1C S1C C2W L2W", "R": "C1C L1C"}


def line(text, label):
    return f"{text:60}{label}\n"


def types_3(system, types):
    kinds = types.split()
    starts = range(0, len(kinds), 13)
    return "".join(
        line((" " * 7 if at else f"{system}{len(kinds):5d} ") + " ".join(kinds[at : at + 13]), "SYS / # / OBS TYPES")
        for at in starts
    )


def types_2(types):
    kinds = types.split()
    return "".join(
        line(
            (" " * 6 if at else f"{len(kinds):6d}") + "".join(f"{k:>6}" for k in kinds[at : at + 9]),
            "# / TYPES OF OBSERV",
        )
        for at in range(0, len(kinds), 9)
    )


def header(types=TYPES_3, version=3.04, extra="", marker_m=MARKER_M):
    listed = types_2(types) if version < 3 else "".join(types_3(*pair) for pair in types.items())
    return (
        line(f"{version:9.2f}{'':11}OBSERVATION DATA    M", "RINEX VERSION / TYPE")
        + line("HOME", "MARKER NAME")
        + line("".join(f"{value:14.4f}" for value in marker_m), "APPROX POSITION XYZ")
        + listed
        + extra
        + line("", "END OF HEADER")
    )


def field(value):
    """A number, a (number, loss-of-lock digit) pair, None for a blank, or ready text."""
    if value is None or isinstance(value, str):
        return (value or "").ljust(16)
    return f"{value[0]:14.3f}{value[1]} " if isinstance(value, tuple) else f"{value:14.3f}  "


def epoch_3(second, rows, flag=0):
    minute, second = divmod(second, 60)
    body = "".join((sat + "".join(map(field, values))).rstrip() + "\n" for sat, values in rows.items())
    return f"> 2024 06 24 08 {int(minute):02d}{second:11.7f}  {flag}{len(rows):3d}\n{body}"


def epoch_2(second, rows, flag=0):
    sats = list(rows)
    names = ("\n" + " " * 32).join("".join(sats[at : at + 12]) for at in range(0, len(sats), 12))
    parts = [values[at : at + 5] for values in rows.values() for at in range(0, len(values), 5)]
    body = "".join("".join(map(field, part)).rstrip() + "\n" for part in parts)
    return f" 24  6 24  8  0{second:11.7f}  {flag}{len(rows):3d}{names}\n{body}"


def event(lines, flag=4, version=3):
    return f"{'>' if version >= 3 else '':{31 if version >= 3 else 28}}{flag}{lines.count(chr(10)):3d}\n{lines}"


def observations(epochs=5, start=0):
    """A plain RINEX 3 file with two satellites."""
    rows = [
        {"G05": [2e7 + k, 1e8 + 5 * k, -5.25, 44.0, 2e7 + k, 8e7], "G07": [2.1e7, 1.1e8, 3.0, 39.0]}
        for k in range(start, start + epochs)
    ]
    return header() + "".join(epoch_3(start + k, row) for k, row in enumerate(rows))


def navigation_record(sat, values, time="2024 06 24 08 00 00", version=3):
    start, indent = (f"{sat} {time}", 4) if version >= 3 else (f"{sat[1:]} {time[2:]}.0", 3)
    texts = [f"{value:19.12E}".replace("E", "D") for value in values]
    rows = [texts[:3], *(texts[at : at + 4] for at in range(3, len(texts), 4))]
    return start + ("\n" + " " * indent).join(map("".join, rows)) + "\n"


def navigation_header(version=3.04, kind="N: GNSS NAV DATA    M", extra=""):
    return line(f"{version:9.2f}{'':11}{kind}", "RINEX VERSION / TYPE") + extra + line("", "END OF HEADER")


def kepler_values(health=0, sources=1):
    """A made-up orbit whose toe is Monday 08:00. The group delays are 1 and 2 ns."""
    return [
        1e-4, 1e-12, 0, 72, -98, 4e-9, 1.7, -5e-6, 0.006, 2e-6, 5153.6, 115200, 3e-8, 2.5, -6e-8,
        0.97, 353, 1.27, -8e-9, -3e-10, sources, 2320, 0, 2, health, 1e-9, 2e-9, 110000, 4,
    ]  # fmt: skip


def glonass_values(channel=-4):
    return [2e-5, 1e-12, 0, 19971.1, 1.119, 3e-9, 0, 12189.2, 0.854, 0, channel, -10192.0, 3.197, 4e-9, 0]


def antex(*entries):
    """Each entry is a name and {frequency code: (north, east, up in mm, variation at 90 degrees from the zenith)}."""
    text = line("     1.4            M", "ANTEX VERSION / SYST") + line("", "END OF HEADER")
    for name, bands in entries:
        text += line("", "START OF ANTENNA") + line(name, "TYPE / SERIAL NO")
        text += line("     0.0  90.0  30.0", "ZEN1 / ZEN2 / DZEN")
        for code, (north, east, up, horizon) in bands.items():
            text += line(f"   {code}", "START OF FREQUENCY")
            text += line(f"{north:10.2f}{east:10.2f}{up:10.2f}", "NORTH / EAST / UP")
            text += "   NOAZI" + "".join(f"{horizon * k / 3:8.2f}" for k in range(4)) + "\n"
            text += "     0.0" + "   99.00" * 4 + "\n" + line(f"   {code}", "END OF FREQUENCY")
        text += line("", "END OF ANTENNA")
    return text
