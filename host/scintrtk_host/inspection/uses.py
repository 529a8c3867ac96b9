"""What a log can support, and what to change where it cannot."""

from collections import defaultdict

from scintrtk_edge.core.gnss.signals import carrier_hz

from .contents import Contents

_FEWEST_FOR_RTK = 5
_SLOWEST_INDICES_S = 1.05
_SHORTEST_INDICES_S = 24.0  # within one minute
_BANDS_APART_HZ = 2e8

_ORBITS = "give that day's navigation file with --nav, or log UBX-RXM-SFRBX or the RTCM ephemeris messages"
_PHASE = "log the carrier phase: UBX-RXM-RAWX, RTCM MSM4 to MSM7, or RINEX L observations"


def needs(contents: Contents) -> dict[str, list[str]]:
    """For each use, what must change; nothing if the log supports it as it is."""
    phased = {sat for signal in contents.signals.values() for sat in signal.phase}
    has_cn0 = any(signal.cn0 for signal in contents.signals.values())
    phase = [_PHASE] * (not phased)
    orbits = [_ORBITS] * (len(contents.orbits & (phased or contents.orbits)) < _FEWEST_FOR_RTK)
    interval_s = contents.interval_s or 0.0
    rate = [f"log at 1 Hz or faster, not every {interval_s:g} s"] * (interval_s > _SLOWEST_INDICES_S)
    length = ["log for at least a minute"] * (not contents.last_s - contents.first_s >= _SHORTEST_INDICES_S)
    sky = [f"give the antenna more sky: it needs the phase of {_FEWEST_FOR_RTK} satellites at once"]
    sky *= bool(phased) and min(len(phased), contents.most_satellites) < _FEWEST_FOR_RTK
    bands = ["log two bands, such as L1 with L2 or L5"] * (bool(phased) and not _has_two_bands(contents))
    return {
        "rtk": phase + sky + orbits,
        "s4": ["log C/N0: RINEX S observations"] * (not has_cn0) + rate + length,
        "sigma_phi": phase + rate + length + sky + orbits,
        "tec": phase + bands + orbits,
    }


def _has_two_bands(contents: Contents) -> bool:
    carriers_hz = defaultdict(list)
    for name, signal in contents.signals.items():
        for sat in signal.phase:
            carriers_hz[sat].append(carrier_hz(name[0], name[1], 0))
    return any(max(each) - min(each) > _BANDS_APART_HZ for each in carriers_hz.values())
