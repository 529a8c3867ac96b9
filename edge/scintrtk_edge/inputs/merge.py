"""One epoch an instant from a stream that has both RAWX and RTCM observations.

A u-blox receiver's MSM are its RAWX measurements with the receiver clock taken out and each phase moved by a constant.
RAWX is passed on untouched. Where it is missing, the MSM epoch stands in, with the clock and the constants put back.
"""

from collections import deque
from itertools import compress

import numpy as np

from ..core.gnss.constants import LIGHT_M_S
from ..core.gnss.epoch import Epoch

_SAME_INSTANT_S = 0.02  # under half the shortest interval between epochs
_MAX_CLOCK_S = 0.1
_RAWX_TIMEOUT_S = 10.0
_MAX_EXTRAPOLATION_S = 60.0
_SAME_CODE_M = 0.05  # two receivers differ by their code noise, even on one antenna
_SAME_PLACE_M = 3.0
_SAME_PHASE_CYCLES = 0.1
_RECENT_EPOCHS = 64
_OWN_ARC_MARK_S = 0.0001  # keeps the start of an RTCM arc from equalling that of a RAWX arc


class Merger:
    """Merges the RAWX and RTCM epochs of one stream, giving each instant once.

    is_same_receiver: None until an instant has come both ways.
    is_elsewhere: the RTCM is from another place.
    """

    def __init__(self) -> None:
        self.is_same_receiver: bool | None = None
        self.is_elsewhere = False
        self.filled_epochs = 0
        self.expects_rawx = False
        self._recent: deque[Epoch] = deque(maxlen=_RECENT_EPOCHS)
        self._held: Epoch | None = None
        self._last_rtcm: Epoch | None = None
        self._rawx_comes_last = False
        self._delivered_s = 0.0
        self._clock = (0.0, 0.0, 0.0)  # RTCM time, then RAWX clock minus RTCM clock and its drift at that time
        self._links: dict[str, tuple[float, float, float]] = {}  # RTCM arc, RAWX arc, RAWX minus RTCM phase in m

    def is_after(self, rawx: Epoch, rtcm_time_s: float) -> bool:
        """Whether a RAWX epoch is of a later instant than an RTCM time tag."""
        return rawx.time_s - self._clock[1] - rtcm_time_s > _SAME_INSTANT_S

    def add_rawx(self, epoch: Epoch) -> list[Epoch]:
        """Takes a RAWX epoch, and gives the epochs that are now due."""
        self._recent.append(epoch)
        if self._last_rtcm is None:
            return [epoch]
        if self._pair(epoch, self._last_rtcm):
            self._rawx_comes_last, self._held = True, None
        epochs = self.flush()
        if abs(epoch.time_s - self._delivered_s) > _SAME_INSTANT_S or not self.is_same_receiver:
            epochs.append(epoch)
        self._delivered_s = epoch.time_s
        return epochs

    def add_rtcm(self, epoch: Epoch) -> list[Epoch]:
        """Takes an RTCM epoch, and gives the epochs that are now due. It may be held back for its RAWX."""
        epochs = self.flush()
        is_first, self._last_rtcm = self._last_rtcm is None, epoch
        close = [rawx for rawx in self._recent if abs(rawx.time_s - epoch.time_s) <= _MAX_CLOCK_S]
        if any(self._pair(rawx, epoch) for rawx in reversed(close)):
            self._rawx_comes_last = False
            return epochs
        self._held = epoch
        waits = self._rawx_comes_last and self._has_rawx_near(epoch)
        return epochs if waits or (is_first and self.expects_rawx) else epochs + self.flush()

    def flush(self) -> list[Epoch]:
        """Stop waiting for the RAWX of the last RTCM epoch."""
        epoch, self._held = self._held, None
        if epoch is None or self.is_same_receiver is False:
            return []
        if self.is_same_receiver:
            epoch = self._as_rawx(epoch)
            if 0 <= self._delivered_s + _SAME_INSTANT_S - epoch.time_s < _MAX_EXTRAPOLATION_S:
                return []
            self.filled_epochs += 1
        elif self._has_rawx_near(epoch):
            return []
        self._delivered_s = epoch.time_s
        return [epoch]

    def _has_rawx_near(self, epoch: Epoch) -> bool:
        return bool(self._recent) and abs(epoch.time_s - self._recent[-1].time_s) < _RAWX_TIMEOUT_S

    def _pair(self, rawx: Epoch, rtcm: Epoch) -> bool:
        """Whether these are of one instant; if so, learn how they relate."""
        lead_s = rawx.time_s - rtcm.time_s
        if abs(lead_s) > _MAX_CLOCK_S:
            return False
        rows = {name: row for row, name in enumerate(rawx.signals)}
        shared = [(rows[name], row) for row, name in enumerate(rtcm.signals) if name in rows]
        ours, theirs = np.array(shared, dtype=np.intp).reshape(-1, 2).T
        wavelength_m = LIGHT_M_S / rawx.frequency_hz[ours]
        rate_m_s = -rawx.doppler_hz[ours] * wavelength_m
        code_m = rawx.code_m[ours] - rtcm.code_m[theirs]
        known = np.isfinite(code_m + rate_m_s)
        if known.sum() < 3:
            return abs(lead_s - self._clock[1]) < _SAME_INSTANT_S
        apart_s = lead_s - _median(code_m[known]) / LIGHT_M_S  # between the true times of measuring
        if abs(apart_s) > _SAME_INSTANT_S:
            return False
        code_m -= rate_m_s * apart_s
        clock_m = _median(code_m[known])
        scatter_m = _median(np.abs(code_m[known] - clock_m))
        self.is_same_receiver, self.is_elsewhere = scatter_m < _SAME_CODE_M, scatter_m > _SAME_PLACE_M
        if self.is_same_receiver:
            self._follow_clock(rtcm.time_s, clock_m / LIGHT_M_S)
            phase_m = rawx.phase_m[ours] - rtcm.phase_m[theirs] - rate_m_s * apart_s - clock_m
            names = [rtcm.signals[row] for row in theirs.tolist()]
            self._link(names, rtcm.arc_start_s[theirs], rawx.arc_start_s[ours], phase_m, wavelength_m)
        return True

    def _follow_clock(self, time_s: float, clock_s: float) -> None:
        last_time_s, last_clock_s, drift = self._clock
        if 0 < time_s - last_time_s < _MAX_EXTRAPOLATION_S and abs(clock_s - last_clock_s) < 0.0005:  # no clock reset
            drift = (clock_s - last_clock_s) / (time_s - last_time_s)
        self._clock = (time_s, clock_s, drift)

    def _link(
        self, names: list[str], rtcm_arcs: np.ndarray, rawx_arcs: np.ndarray, phase_m: np.ndarray, cycle_m: np.ndarray
    ) -> None:
        """Learns each signal's constant phase offset between RTCM and RAWX.

        The constants are whole quarter cycles. Rounding to them keeps one epoch's noise out of the others.
        """
        offset_m = np.round(4 * phase_m / cycle_m) * cycle_m / 4
        fits = np.abs(phase_m - offset_m) < _SAME_PHASE_CYCLES * cycle_m
        links = zip(rtcm_arcs.tolist(), rawx_arcs.tolist(), offset_m.tolist(), strict=True)
        self._links.update(compress(zip(names, links, strict=True), fits.tolist()))

    def _as_rawx(self, epoch: Epoch) -> Epoch:
        """An RTCM epoch with the RAWX clock and phase offsets put back.

        A clock error moves tag, code and phase alike, so an imperfect guess of it harms nothing.
        """
        clock_time_s, clock_s, drift = self._clock
        age_s = epoch.time_s - clock_time_s
        time_s = epoch.time_s + clock_s + drift * min(max(age_s, 0.0), _MAX_EXTRAPOLATION_S)
        clock_m = (time_s - epoch.time_s) * LIGHT_M_S
        start_s, offset_m = self._continued_arcs(epoch)
        return Epoch(
            time_s,
            epoch.signals,
            epoch.frequency_hz,
            epoch.code_m + clock_m,
            epoch.phase_m + clock_m + offset_m,
            epoch.doppler_hz - epoch.frequency_hz * (drift if age_s < _MAX_EXTRAPOLATION_S else 0.0),
            epoch.cn0_dbhz,
            start_s,
            epoch.half_cycle_open,
            epoch.cn0_step_db,
        )

    def _continued_arcs(self, epoch: Epoch) -> np.ndarray:
        """The arc start of each signal, and what to add to its phase.

        While the constant is unknown and RAWX still tracks the signal, its phase is left out, not given a new arc.
        """
        running: dict[str, float] = {}
        if self._has_rawx_near(epoch):
            rawx = self._recent[-1]
            running.update(
                compress(zip(rawx.signals, rawx.arc_start_s.tolist(), strict=True), np.isfinite(rawx.phase_m))
            )
        arcs = []
        for name, start_s in zip(epoch.signals, epoch.arc_start_s.tolist(), strict=True):
            rtcm_start_s, rawx_start_s, offset_m = self._links.get(name, (np.nan, np.nan, 0.0))
            if start_s == rtcm_start_s and running.get(name, rawx_start_s) == rawx_start_s:
                arcs.append((rawx_start_s, offset_m))
            elif name in running and not start_s > self._recent[-1].time_s:
                arcs.append((running[name], np.nan))
            else:
                arcs.append((start_s + _OWN_ARC_MARK_S, 0.0))
        return np.array(arcs).T


def _median(values: np.ndarray) -> float:
    return sorted(values.tolist())[len(values) // 2]
