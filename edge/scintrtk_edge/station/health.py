"""What is wrong with a station, judged by the data that arrives and not by what is running."""

import time

from scintrtk_edge.core.causes import FEW_SATELLITES, NO_EPHEMERIDES
from scintrtk_edge.core.differencing.base_station import MAX_AGE_S
from scintrtk_edge.core.solution import SINGLE, Solution
from scintrtk_edge.station.feed import Feed

_ROVER_PATIENCE_S = 3.0
_BASE_PATIENCE_S = 10.0


def data_age_s(feed: Feed) -> float:
    return time.monotonic() - feed.epoch_arrival_s


def is_fresh(feed: Feed) -> bool:
    patience_s = _ROVER_PATIENCE_S if feed.role == "rover" else _BASE_PATIENCE_S
    return data_age_s(feed) < max(patience_s, 2.5 * min(feed.interval_s or 0.0, 60.0))


def link_problems(feed: Feed) -> list[str]:
    """What is wrong with a link. Each sentence stays the same while its cause lasts, so that it is logged once."""
    link, causes = feed.link, []
    if not is_fresh(feed):
        causes.append(link.problem or _why_no_epochs(feed))
    if link.watch.jammed:
        causes.append("The receiver reports radio interference.")
    if link.watch.antenna_fault:
        causes.append(f"The antenna is {link.watch.antenna_fault}.")
    return [
        f"{feed.role}: {cause}" if link.name in cause else f"{feed.role} ({link.name}): {cause}" for cause in causes
    ]


def _why_no_epochs(feed: Feed) -> str:
    if feed.epochs:
        return "No fresh measurements."
    if not feed.link.bytes_read:
        return "Nothing has arrived yet."
    if feed.decoder.counts["rawx"]:
        return "The receiver tracks no satellites. Can the antenna see the sky?"
    return "; ".join(problem for problem in feed.decoder.problems() if "damaged" not in problem) or "Nothing usable."


def solution_problems(solution: Solution | None, shortfall: str, rover: Feed, bases: list[Feed]) -> list[str]:
    """What is wrong with the position. `shortfall` is the engine's reason for giving no more than `solution`."""
    if not is_fresh(rover):
        return []
    if solution is None:
        cause = "waiting for ephemerides, which take 30 s of open sky" if shortfall == NO_EPHEMERIDES else shortfall
        return [f"No position: {cause or FEW_SATELLITES}."]
    if shortfall and any(map(is_fresh, bases)):
        return [f"The base's data is not in use: {shortfall}."]
    if solution.quality != SINGLE and not any(map(is_fresh, bases)):
        return [f"Positions rest on the base's last measurements, until those are {MAX_AGE_S:.0f} s old."]
    return []
