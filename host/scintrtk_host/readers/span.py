"""The stretch of a log that is wanted, forward in time only."""

import datetime
import math
import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from scintrtk_edge.core.differencing.base_station import PAIRING_SLACK_S
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.navigation import Item
from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.core.gnss.time import DAY_S, from_calendar, iso, leap_seconds
from scintrtk_edge.errors import InputError

_HELD_EPOCHS = 64  # the longest run of epochs dated ahead that costs no others


@dataclass(frozen=True)
class Span:
    """The start, end and interval of the epochs to use.

    The times are GPS times, both included; one under a day is a time of day. `interval_s` of 0 keeps every epoch.
    """

    start_s: float = -math.inf
    end_s: float = math.inf
    interval_s: float = 0.0

    def dated(self, first_s: float) -> "Span":
        """The span with times of day placed in a log that begins at `first_s`."""
        start_s, end_s = self.start_s, self.end_s
        if 0 <= start_s < DAY_S:
            start_s = _next_time_of_day_s(start_s, first_s - DAY_S / 2, first_s)
        if 0 <= end_s < DAY_S:
            end_s = _next_time_of_day_s(end_s, start_s if start_s > 0 else first_s - PAIRING_SLACK_S, first_s)
        return replace(self, start_s=start_s, end_s=end_s)

    def __str__(self) -> str:
        times = (("--start", self.start_s), ("--end", self.end_s))
        options = [f"{name} {iso(time_s)[:19]}" for name, time_s in times if math.isfinite(time_s)]
        return " ".join(options + [f"--interval {self.interval_s:g}"] * bool(self.interval_s))


def noon_s(day: datetime.date | None) -> float | None:
    """The GPS time in the middle of a day, by which RTCM's week is found."""
    return from_calendar(day.year, day.month, day.day, 12) if day else None


def checked_span(start: object, end: object, interval_s: float | None) -> Span:
    """A Span from ISO dates and times, or times of day. They are GPS time, unless they state a time zone."""
    if interval_s is not None and not 0.01 <= interval_s <= DAY_S:
        raise InputError(f"--interval: {interval_s:g} s is not between 0.01 s and a day")
    start_s = -math.inf if start is None else _time_s(str(start), "--start")
    return Span(start_s, math.inf if end is None else _time_s(str(end), "--end"), interval_s or 0.0)


def _time_s(text: str, option: str) -> float:
    try:
        if found := re.fullmatch(r"(\d\d?):(\d\d(?::[\d.]+)?)", text.strip()):
            time = datetime.time.fromisoformat(f"{found[1]:0>2}:{found[2]}")
            return time.hour * 3600 + time.minute * 60 + time.second + time.microsecond / 1e6
        when = datetime.datetime.fromisoformat(text.strip().replace("/", "-"))
        if when.year <= 1980:
            raise ValueError
    except ValueError:
        raise InputError(f"{option}: {text!r} is not a time such as 2024-03-21T12:00:00 or 12:00") from None
    time_s = from_calendar(
        when.year, when.month, when.day, when.hour, when.minute, when.second + when.microsecond / 1e6
    )
    zone = when.utcoffset()
    return time_s if zone is None else time_s - zone.total_seconds() + leap_seconds(time_s)


def _next_time_of_day_s(of_day_s: float, not_before_s: float, first_s: float) -> float:
    time_s = first_s // DAY_S * DAY_S + of_day_s
    return time_s + DAY_S * max(0, math.ceil((not_before_s - time_s) / DAY_S))


class Forward:
    """Passes on a log's items within a span, with the epochs in order of time.

    A site comes just before the first epoch that it holds for.

    skipped: epochs that repeated, went back in time, or were dated ahead of those that followed.
    """

    def __init__(self, items: Iterable[Item], span: Span | None = None) -> None:
        self.skipped = 0
        self._items, self._span = items, span or Span()
        self._held: deque[tuple[Site | None, Epoch]] = deque()
        self._earlier_run: list[Epoch] = []
        self._released_s = -math.inf

    def __iter__(self) -> Iterator[Item]:
        span, site = None, None
        last_s, step_s, slot = -math.inf, math.inf, None
        for item in self._in_order():
            if isinstance(item, Site):
                site = item
                continue
            if isinstance(item, Epoch):
                span = span or self._span.dated(item.time_s)
                step_s, last_s = min(step_s, item.time_s - last_s), item.time_s
                if last_s > span.end_s + PAIRING_SLACK_S:
                    return
                if last_s < span.start_s - PAIRING_SLACK_S:
                    continue
                if span.interval_s:
                    number, late_s = divmod(last_s + PAIRING_SLACK_S, span.interval_s)
                    if number == slot or late_s >= (step_s if step_s < math.inf else 2 * PAIRING_SLACK_S):
                        continue
                    slot = number
                if site:
                    yield site
                    site = None
            yield item

    def _in_order(self) -> Iterator[Item]:
        site = None
        for item in self._items:
            if isinstance(item, Site):
                site = item
            elif not isinstance(item, Epoch):
                yield item
            else:
                site = self._hold(site, item)
                while len(self._held) > _HELD_EPOCHS:
                    self._released_s = self._held[0][1].time_s
                    yield from filter(None, self._held.popleft())
        for pair in self._held:
            yield from filter(None, pair)

    def _hold(self, site: Site | None, epoch: Epoch) -> Site | None:
        """Queues an epoch, or skips it as out of order. Returns the site if it still waits for an epoch."""
        held, time_s = self._held, epoch.time_s
        if time_s > (held[-1][1].time_s if held else -math.inf):
            held.append((site, epoch))
            self._earlier_run.clear()
            return None
        ahead_s = [each.time_s for _, each in held if each.time_s >= time_s]
        follow_a_jump = ahead_s[0] - time_s > PAIRING_SLACK_S + 2 * (ahead_s[-1] - ahead_s[0]) / len(ahead_s)
        self.skipped += 1
        if time_s <= self._released_s or not follow_a_jump:
            return site
        self._earlier_run = [*(earlier for earlier in self._earlier_run if earlier.time_s < time_s), epoch]
        # With no earlier epoch to go by, the longer run is the rightly dated one.
        if len(ahead_s) == len(held) >= len(self._earlier_run) and self._released_s == -math.inf:
            return site
        for _ in ahead_s:
            dropped_site, _ = held.pop()
            site = site or dropped_site
        self.skipped += len(ahead_s) - len(self._earlier_run)
        held.extend((None if number else site, earlier) for number, earlier in enumerate(self._earlier_run))
        self._earlier_run = []
        return None
