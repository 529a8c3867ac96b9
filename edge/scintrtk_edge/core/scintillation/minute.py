"""One minute of every signal: gathered epoch by epoch, then turned into records."""

import math

from ..arrays import NAN, Array, filled, floats, np
from ..gnss.constants import LIGHT_M_S
from ..gnss.epoch import Epoch
from ..gnss.signals import carrier_hz
from ..gnss.view import Place, View
from . import records as flag
from .amplitude import noise_s4_squared
from .pierce import pierce_point_rad
from .records import IndexRecord
from .slots import PerSignal, Slots
from .sums import AmplitudeSums, PhaseSums
from .trace import Trace
from .tracking import chip_length_m, dll_variance_m2, pll_variance_rad2

SLOWEST_INTERVAL_S = 1.1  # for S4 and sigma-phi

_LEAST_SPAN_S = 23.5
_LOOK_EVERY_S = 5
_NOTABLE_S4 = 0.2
_STRONG_S4 = 0.5
_SHARED_S4 = 0.12  # half a decibel
# Scintillation shows much of its variance within 5 s. A reflection takes a minute or so to go round.
_LEAST_FAST_SHARE = 0.2
_LEAST_FAST_SHARE_WHEN_LOW = 0.3
_LOW_DEG = 20.0
_LEAST_BUSY = 0.55
_GAPPY = 0.02
_SLOWEST_SMOOTH_S = 0.26
_LONGEST_BLIND_S = 1.01


class Minute(PerSignal):
    """The minute that ends at `end_s`."""

    ZEROED = ("_seen", "_with_phase", "_lock_losses")
    MISSING = ("arc_start_s", "_lock_s", "_azimuth_rad", "_elevation_rad")

    def __init__(self, end_s: int, arc_start_s: Array) -> None:
        """`arc_start_s` carries each signal's last arc over from the minute before."""
        self.end_s = end_s
        self.arc_start_s = arc_start_s
        self._seen = self._with_phase = self._lock_losses = np.zeros(len(arc_start_s))
        self._lock_s, self._azimuth_rad, self._elevation_rad = (self._seen + NAN for _ in range(3))
        self._amplitude = AmplitudeSums(len(arc_start_s))
        self._phase: PhaseSums | None = None
        self._place: Place | None = None
        self._next_look = self._epochs = self._skipped = self._clockless = 0
        self._cn0_step_db = self._interval_s = 0.0
        self._moved = False

    def rearrange(self, names: list[str], sources: list[int]) -> None:
        super().rearrange(names, sources)
        self._amplitude.rearrange(names, sources)
        if self._phase:
            self._phase.rearrange(names, sources)
        self._next_look = 0

    def add_epoch(self, second: int, epoch: Epoch, view: View | None, slots: Slots) -> None:
        self._epochs += 1
        self._cn0_step_db = epoch.cn0_step_db
        self._seen = self._seen + slots.present
        arc_start_s = slots.from_rows(epoch.arc_start_s + epoch.phase_m * 0.0)
        locked = np.isfinite(arc_start_s)
        self._with_phase = self._with_phase + locked
        self._lock_losses = self._lock_losses + (abs(arc_start_s - self.arc_start_s) > 0.0)
        self.arc_start_s[locked] = arc_start_s[locked]
        self._lock_s[locked] = epoch.time_s - arc_start_s[locked]
        if view and (second >= self._next_look or self._place is None):
            self._next_look = min(second + _LOOK_EVERY_S, max(59, second + 1))
            self._look(view, slots)

    def _look(self, view: View, slots: Slots) -> None:
        elevation_rad = slots.from_rows(view.elevation_rad())
        known = np.isfinite(elevation_rad)
        self._elevation_rad[known] = elevation_rad[known]
        self._azimuth_rad[known] = slots.from_rows(view.azimuth_rad())[known]
        self._place = view.place

    def add_amplitude(self, second: int, cn0_dbhz: Array, shared_db: Array, interval_s: float, skipped: int) -> None:
        self._interval_s = interval_s
        self._skipped += skipped
        self._amplitude.add(second, cn0_dbhz, shared_db)

    def add_phase(self, second: int, trace: Trace, detrended: bool) -> None:
        if self._phase is None or self._phase.trace is not trace:
            self._phase = PhaseSums(trace, len(self._seen))
        self._moved = self._moved or trace.phase.motion.moving
        self._clockless += not trace.phase.steps.has_clock
        if detrended:
            self._phase.add(second)

    def records(self, names: list[str]) -> list[IndexRecord]:
        made = [IndexRecord(float(self.end_s), name) for name in names]
        self._fill_tracking_state(made)
        self._fill_geometry(made)
        self._amplitude.close_stretch()
        self._fill_phase(made)
        self._fill_amplitude(made)
        _fill_tracking_error(made)
        self._withhold_faded_phase(made)
        return [record for record in made if record.samples]

    def _is_fast_enough(self) -> bool:
        return 0 < self._interval_s <= SLOWEST_INTERVAL_S

    def _fill_tracking_state(self, made: list[IndexRecord]) -> None:
        flags = [flag.MOVING] * self._moved + [flag.GAPS] * (self._skipped > _GAPPY * self._epochs)
        if not (self._is_fast_enough() and self._phase and self._phase.trace.spectrum):
            flags.append(flag.LOW_RATE)
        for record, seen, losses, lock_s in zip(made, *_lists(self._seen, self._lock_losses, self._lock_s)):
            record.samples, record.lock_losses, record.lock_s = int(seen), int(losses), lock_s
            record.skipped_epochs, record.flags = self._skipped, flags[:]
            record.rate_hz = 1 / self._interval_s if self._interval_s else NAN

    def _fill_geometry(self, made: list[IndexRecord]) -> None:
        place = self._place
        for record, azimuth, elevation in zip(made, *_lists(self._azimuth_rad, self._elevation_rad)):
            if place is None or elevation != elevation:
                record.flags.append(flag.NO_EPHEMERIS)
                continue
            latitude, longitude = pierce_point_rad(place.latitude_rad, place.longitude_rad, azimuth, elevation)
            record.azimuth_deg, record.elevation_deg = math.degrees(azimuth), math.degrees(elevation)
            record.pierce_latitude_deg, record.pierce_longitude_deg = math.degrees(latitude), math.degrees(longitude)

    def _fill_amplitude(self, made: list[IndexRecord]) -> None:
        sums = self._amplitude
        cn0_dbhz = sums.cn0_dbhz()
        noise = noise_s4_squared(filled(cn0_dbhz, 0.0), self._cn0_step_db, self._interval_s)
        whole, fast, tilt = sums.s4_squared()
        missed = tilt * (whole > _STRONG_S4**2)  # weaker fading is more often tilted by a reflection than by chance
        if self._interval_s < _SLOWEST_SMOOTH_S:
            # C/N0 is a mean over its interval, which hides a twelfth of the square of a steady change.
            missed = missed + np.maximum(sums.change_squared() - 2 * noise, 0.0) / 12
        columns = _lists(sums.count, cn0_dbhz, noise, sums.busy_share(), sums.shared_s4_squared(), whole, fast, missed)
        for record, count, level_dbhz, noise2, busy, shared2, whole2, fast2, missed2 in zip(made, *columns):
            record.cn0_dbhz = level_dbhz
            if not count:
                record.flags.append(flag.NO_CN0)
            elif not self._is_fast_enough():
                continue
            elif count * self._interval_s < _LEAST_SPAN_S:
                record.add_flag(flag.FEW_SAMPLES)
            elif shared2 > max(_SHARED_S4**2, whole2 / 4):
                record.flags.append(flag.INTERFERENCE)
            else:
                _fill_s4(record, max(whole2, 0.0), max(fast2, 0.0), missed2, noise2, busy)

    def _fill_phase(self, made: list[IndexRecord]) -> None:
        for record, with_phase in zip(made, self._with_phase.tolist()):
            if not with_phase:
                record.flags.append(flag.NO_PHASE)
        sums = self._phase
        if sums is None or self._moved or not self._is_fast_enough():
            return
        sums.close_second(60)
        columns = _lists(
            self._with_phase, sums.count, sums.slips, *sums.spectrum(self._amplitude.phase_noise_rad2_hz())
        )
        sigmas = zip(*_lists(*sums.sigma_phi_rad()))
        for record, with_phase, count, slips, t_rad2_hz, p, sigmas_rad in zip(made, *(columns + [list(sigmas)])):
            record.slips = int(slips)
            if slips or record.lock_losses:
                record.flags.append(flag.SLIP)
            if count * self._interval_s >= _LEAST_SPAN_S:
                record.sigma_phi_rad, record.sigma_phi_parts_rad = sigmas_rad[-1], sigmas_rad[:-1]
                record.t_rad2_hz, record.p = t_rad2_hz, p
                if p != p and sums.trace.spectrum:
                    record.flags.append(flag.NOISE_FLOOR)
            elif with_phase and flag.NO_EPHEMERIS not in record.flags:
                record.add_flag(self._why_no_sigma_phi(with_phase, record.lock_losses))

    def _withhold_faded_phase(self, made: list[IndexRecord]) -> None:
        """A fading signal's phase moves most inside the fades. What is left without them would read low."""
        for record, blind in zip(made, self._phase.blind.tolist() if self._phase else []):
            is_fading = flag.SLIP in record.flags and record.s4_total**2 > record.s4_noise**2 + _NOTABLE_S4**2
            if is_fading and blind * self._interval_s > _LONGEST_BLIND_S and record.sigma_phi_rad >= 0.0:
                record.sigma_phi_rad = record.t_rad2_hz = record.p = NAN
                record.sigma_phi_parts_rad = (NAN,) * len(record.sigma_phi_parts_rad)
                record.flags.append(flag.DEEP_FADES)

    def _why_no_sigma_phi(self, with_phase: float, lock_losses: int) -> str:
        if with_phase * self._interval_s < _LEAST_SPAN_S or lock_losses > 2:
            return flag.FEW_SAMPLES
        return flag.FEW_SATELLITES if self._clockless > self._epochs / 2 else flag.SETTLING


def _lists(*arrays: Array) -> list[list]:
    return [array.tolist() for array in arrays]


def _fill_s4(
    record: IndexRecord, whole2: float, fast2: float, missed2: float, noise2: float, busy_share: float
) -> None:
    """Slow or brief fading is put down to the surroundings, unless the phase shows that it is the ionosphere."""
    may_be_local = not record.sigma_phi_rad >= flag.BEYOND_LOCAL_RAD
    least_fast = _LEAST_FAST_SHARE if record.elevation_deg >= _LOW_DEG else _LEAST_FAST_SHARE_WHEN_LOW
    is_slow = may_be_local and fast2 < least_fast * whole2
    if may_be_local and whole2 > noise2 + _NOTABLE_S4**2 and (is_slow or busy_share < _LEAST_BUSY):
        record.flags.append(flag.MULTIPATH if is_slow else flag.BRIEF)
    is_reflected = flag.MULTIPATH in record.flags
    total2 = whole2 if is_reflected else fast2 if is_slow else whole2 + missed2
    record.s4 = NAN if is_reflected else math.sqrt(max(total2 - noise2, 0.0))
    record.s4_total, record.s4_noise = math.sqrt(total2), math.sqrt(noise2)


def _fill_tracking_error(made: list[IndexRecord]) -> None:
    measured = [record for record in made if record.s4_total == record.s4_total]
    if not measured:
        return
    cn0_dbhz = floats([r.cn0_dbhz for r in measured])
    s4 = floats([math.sqrt(max(r.s4_total**2 - r.s4_noise**2, 0.0)) for r in measured])  # whatever the cause
    pll_rad2 = pll_variance_rad2(cn0_dbhz, s4, floats([r.t_rad2_hz for r in measured]), floats([r.p for r in measured]))
    for record, phase_rad2, code_chips2 in zip(measured, *_lists(pll_rad2, dll_variance_m2(cn0_dbhz, s4, 1.0))):
        wavelength_m = LIGHT_M_S / carrier_hz(record.signal[0], record.signal[4], 0)
        record.pll_sigma_mm = math.sqrt(phase_rad2) * wavelength_m * 1000 / (2 * math.pi)
        record.dll_sigma_m = math.sqrt(code_chips2) * chip_length_m(record.signal)
