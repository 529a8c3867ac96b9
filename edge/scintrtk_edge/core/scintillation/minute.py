"""One minute of every signal: gathered epoch by epoch, then turned into records."""

import math

from ..arrays import NAN, Array, filled, floats, np
from ..gnss.constants import LIGHT_M_S
from ..gnss.epoch import Epoch
from ..gnss.signals import carrier_hz
from ..gnss.view import View
from . import records as flag
from .amplitude import NEPERS_PER_DB, noise_s4_squared
from .pierce import pierce_point_rad
from .records import IndexRecord
from .slots import PerSignal, Slots
from .sums import AmplitudeSums, PhaseSums
from .surroundings import NOTABLE_S4, fill_s4
from .trace import Trace
from .tracking import chip_length_m, dll_variance_m2, pll_variance_rad2

SLOWEST_INTERVAL_S = 1.1  # for S4 and sigma-phi

_LEAST_SPAN_S = 23.5
_LOOK_EVERY_S = 5
_STRONG_S4 = 0.5
_SHARED_S4 = 0.12  # half a decibel
_HARMLESS_CLOCK_RAD = 0.035  # about the sigma-phi of a calm signal
_HARMLESS_CLOCK_SHARE = 0.3  # beyond this, a minute's sigma-phi is often 10 % off
_HIDDEN_SHARE = 0.2  # of the squared change between samples, what a mean over a whole second hides (simulated)
_HARMLESS_S4 = 0.03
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
        self.view: View | None = None  # the last one looked at
        self._next_look = self._epochs = self._skipped = self._clockless = 0
        self._cn0_step_db = self._interval_s = 0.0
        self.moved = False
        self._made: list[IndexRecord] = []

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
        if view and (second >= self._next_look or self.view is None):
            self._next_look = min(second + _LOOK_EVERY_S, max(59, second + 1))
            self._look(view, slots)

    def _look(self, view: View, slots: Slots) -> None:
        elevation_rad = slots.from_rows(view.elevation_rad())
        known = np.isfinite(elevation_rad)
        self._elevation_rad[known] = elevation_rad[known]
        self._azimuth_rad[known] = slots.from_rows(view.azimuth_rad())[known]
        self.view = view

    def add_amplitude(self, second: int, cn0_dbhz: Array, shared_db: Array, interval_s: float, skipped: int) -> None:
        self._interval_s = interval_s
        self._skipped += skipped
        self._amplitude.add(second, cn0_dbhz, shared_db)

    def add_phase(self, second: int, trace: Trace, detrended: bool) -> None:
        if self._phase is None or self._phase.trace is not trace:
            self._phase = PhaseSums(trace, len(self._seen))
        self.moved = self.moved or trace.phase.motion.moving
        self._clockless += not trace.phase.steps.has_clock
        if detrended:
            self._phase.add(second)

    def begin_records(self, names: list[str]) -> list[IndexRecord]:
        """All but the fading, which is judged by the satellite's TEC and so has to wait for `complete_records`."""
        self._made = made = [IndexRecord(float(self.end_s), name) for name in names]
        self._fill_tracking_state(made)
        self._fill_geometry(made)
        self._amplitude.close_stretch()
        self._fill_phase(made)
        self._fill_strength(made)
        return [record for record in made if record.samples]

    def complete_records(self) -> None:
        made = self._made
        if self._is_fast_enough():
            self._fill_fading(made)
            _fill_tracking_error(made)
            self._withhold_phase(made)

    def _is_fast_enough(self) -> bool:
        return 0 < self._interval_s <= SLOWEST_INTERVAL_S

    def _fill_tracking_state(self, made: list[IndexRecord]) -> None:
        flags = [flag.MOVING] * self.moved + [flag.GAPS] * (self._skipped > _GAPPY * self._epochs)
        if not (self._is_fast_enough() and self._phase and self._phase.trace.spectrum):
            flags.append(flag.LOW_RATE)
        for record, seen, losses, lock_s in zip(made, *_lists(self._seen, self._lock_losses, self._lock_s)):
            record.samples, record.lock_losses, record.lock_s = int(seen), int(losses), lock_s
            record.skipped_epochs, record.flags = self._skipped, flags[:]
            record.rate_hz = 1 / self._interval_s if self._interval_s else NAN

    def _fill_geometry(self, made: list[IndexRecord]) -> None:
        place = self.view.place if self.view else None
        for record, azimuth, elevation in zip(made, *_lists(self._azimuth_rad, self._elevation_rad)):
            if place is None or elevation != elevation:
                record.flags.append(flag.NO_EPHEMERIS)
                continue
            latitude, longitude = pierce_point_rad(place.latitude_rad, place.longitude_rad, azimuth, elevation)
            record.azimuth_deg, record.elevation_deg = math.degrees(azimuth), math.degrees(elevation)
            record.pierce_latitude_deg, record.pierce_longitude_deg = math.degrees(latitude), math.degrees(longitude)

    def _fill_strength(self, made: list[IndexRecord]) -> None:
        for record, cn0_dbhz, shared2 in zip(
            made, *_lists(self._amplitude.cn0_dbhz(), self._amplitude.shared_s4_squared())
        ):
            record.cn0_dbhz, record.shared_swing_db = cn0_dbhz, 2 * math.sqrt(abs(shared2)) / NEPERS_PER_DB
            if cn0_dbhz != cn0_dbhz:
                record.flags.append(flag.NO_CN0)

    def _fill_fading(self, made: list[IndexRecord]) -> None:
        sums = self._amplitude
        noise = noise_s4_squared(filled(sums.cn0_dbhz(), 0.0), self._cn0_step_db, self._interval_s)
        whole, fast, tilt = sums.s4_squared()
        missed = tilt * (whole > _STRONG_S4**2)  # weaker fading is more often tilted by a reflection than by chance
        change = np.maximum(sums.change_squared() - 2 * noise, 0.0)
        if self._interval_s < _SLOWEST_SMOOTH_S:
            # C/N0 is a mean over its interval, which hides a twelfth of the square of a steady change.
            missed = missed + change / 12
        columns = _lists(sums.count, noise, sums.evenness(), sums.shared_s4_squared(), whole, fast, missed, change)
        for record, count, noise2, evenness, shared2, whole2, fast2, missed2, change2 in zip(made, *columns):
            if record.cn0_dbhz != record.cn0_dbhz or flag.INTERFERENCE in record.flags:
                continue
            if count * self._interval_s < _LEAST_SPAN_S:
                record.add_flag(flag.FEW_SAMPLES)
            elif shared2 > max(_SHARED_S4**2, whole2 / 4):
                record.flags.append(flag.INTERFERENCE)
            else:
                fill_s4(record, max(whole2, 0.0), max(fast2, 0.0), missed2, noise2, evenness)
                is_coarse = self._interval_s >= _SLOWEST_SMOOTH_S and record.s4 > NOTABLE_S4
                if is_coarse and math.sqrt(record.s4**2 + change2 * _HIDDEN_SHARE) > record.s4 + _HARMLESS_S4:
                    record.flags.append(flag.UNDERSAMPLED)

    def _fill_phase(self, made: list[IndexRecord]) -> None:
        for record, with_phase in zip(made, self._with_phase.tolist()):
            if not with_phase:
                record.flags.append(flag.NO_PHASE)
        sums = self._phase
        if sums is None or self.moved or not self._is_fast_enough():
            return
        sums.close_second(60)
        columns = _lists(
            self._with_phase,
            sums.count,
            sums.slips,
            sums.clock_error_rad(),
            *sums.spectrum(self._amplitude.phase_noise_rad2_hz()),
        )
        sigmas = zip(*_lists(*sums.sigma_phi_rad()))
        for record, with_phase, count, slips, clock_rad, t_rad2_hz, p, sigmas_rad in zip(
            made, *(columns + [list(sigmas)])
        ):
            record.slips = int(slips)
            if slips or record.lock_losses:
                record.flags.append(flag.SLIP)
            if count * self._interval_s >= _LEAST_SPAN_S:
                record.sigma_phi_rad, record.sigma_phi_parts_rad = sigmas_rad[-1], sigmas_rad[:-1]
                record.t_rad2_hz, record.p, record.clock_error_rad = t_rad2_hz, p, clock_rad
                if clock_rad > max(_HARMLESS_CLOCK_RAD, record.sigma_phi_rad * _HARMLESS_CLOCK_SHARE):
                    record.flags.append(flag.CLOCK)
                if p != p and sums.trace.spectrum:
                    record.flags.append(flag.NOISE_FLOOR)
            elif with_phase and flag.NO_EPHEMERIS not in record.flags:
                record.add_flag(self._why_no_sigma_phi(with_phase, record.lock_losses))

    def _withhold_phase(self, made: list[IndexRecord]) -> None:
        """A jammed loop follows the jammer. A fading signal's phase moves most inside the fades, so what is left
        without them would read low.
        """
        for record, blind in zip(made, self._phase.blind.tolist() if self._phase else []):
            is_fading = flag.SLIP in record.flags and record.s4_total**2 > record.s4_noise**2 + NOTABLE_S4**2
            if is_fading and blind * self._interval_s > _LONGEST_BLIND_S and record.sigma_phi_rad >= 0.0:
                record.flags.append(flag.DEEP_FADES)
            if flag.DEEP_FADES in record.flags or flag.INTERFERENCE in record.flags:
                record.sigma_phi_rad = record.t_rad2_hz = record.p = NAN
                record.sigma_phi_parts_rad = (NAN,) * len(record.sigma_phi_parts_rad)

    def _why_no_sigma_phi(self, with_phase: float, lock_losses: int) -> str:
        if with_phase * self._interval_s < _LEAST_SPAN_S or lock_losses > 2:
            return flag.FEW_SAMPLES
        return flag.FEW_SATELLITES if self._clockless > self._epochs / 2 else flag.SETTLING


def _lists(*arrays: Array) -> list[list]:
    return [array.tolist() for array in arrays]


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
