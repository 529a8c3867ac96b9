"""What the monitor puts on record."""

from ..arrays import NAN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Why an index is empty, or should be read with care.
LOW_RATE = "low_rate"
FEW_SAMPLES = "few_samples"
SETTLING = "settling"
MOVING = "moving"
ONE_BAND = "one_band"
SHORT_ARC = "short_arc"
NO_EPHEMERIS = "no_ephemeris"
NO_CN0 = "no_cn0"
NO_PHASE = "no_phase"
FEW_SATELLITES = "few_satellites"
NOISE_FLOOR = "noise_floor"
INTERFERENCE = "interference"
MULTIPATH = "multipath"
BRIEF = "brief"
SLIP = "slip"
DEEP_FADES = "deep_fades"
GAPS = "gaps"
CLOCK = "clock"
UNDERSAMPLED = "undersampled"
CN0_UNIT = "cn0_unit"
LOCAL_ROTI = "local_roti"

# The flags under which a value is no measure of the ionosphere. Formats and pictures that have no flags leave it out.
SPOILED_BY = {
    "s4": (MOVING, MULTIPATH, INTERFERENCE, BRIEF),
    "sigma_phi_rad": (INTERFERENCE, CLOCK),
    "roti_tecu_min": (INTERFERENCE, LOCAL_ROTI),
    "stec_tecu": (INTERFERENCE,),
}

BEYOND_LOCAL_RAD = 0.5  # more sigma-phi than reflections, obstacles or satellite clocks give
SEVERITIES = ("weak", "moderate", "strong")
SCINTILLATION, JAMMING, FALSE_ORBIT = EVENT_KINDS = ("scintillation", "jamming", "false_orbit")


class IndexRecord:
    """One signal over the minute that ends at GPS time `time_s`. NaN where the data cannot support a value.

    s4: corrected; `s4_total` still holds `s4_noise`, the share of thermal noise and rounding.
    sigma_phi_parts_rad: the mean sigma-phi over stretches of 1, 3, 10 and 30 s.
    t_rad2_hz, p: two-sided phase spectrum T f^-p.
    roti_tecu_min: from 30 s steps over five minutes; `roti_1s_tecu_min` is from 1 s steps over this minute.
    tec_tecu, tec_steps_tecu: slant TEC, code biases included, 45, 30, 15 and 0 s before the end, and its change in
        the 15 s before each. `tec_signal` is the lower of the two signals that give it.
    stec_tecu, vtec_tecu: slant and vertical TEC at the end of the minute, without `tec_bias_tecu`, the code biases.
    tec_calibration: where those biases came from: "file", "file+estimate" or "broadcast+estimate"; else "none".
    fading: S4 whatever its cause. usual_s4, usual_roti_tecu_min: what the sky map has for this direction.
    shared_swing_db: twice the deviation of the C/N0 that the whole carrier shared.
    clock_error_rad: how far the receiver's clock may be off in the detrended phase.
    """

    # Most stay unset in most rows, and a day has 200,000 rows.
    elevation_deg = azimuth_deg = pierce_latitude_deg = pierce_longitude_deg = NAN
    cn0_dbhz = s4 = s4_total = s4_noise = NAN
    sigma_phi_rad = t_rad2_hz = p = NAN
    sigma_phi_parts_rad: tuple[float, ...] = (NAN,) * 4
    rot_tecu_min = roti_tecu_min = roti_1s_tecu_min = NAN
    tec_tecu: tuple[float, ...] = (NAN,) * 4
    tec_steps_tecu: tuple[float, ...] = (NAN,) * 4
    tec_reading: "Any" = None  # a `TecReading`, from which the TEC can be worked out again with hindsight
    tec_signal = ""
    tec_calibration = "none"
    stec_tecu = vtec_tecu = stec_sigma_tecu = vtec_sigma_tecu = tec_bias_tecu = NAN
    pll_sigma_mm = dll_sigma_m = lock_s = rate_hz = NAN
    roti_steps = samples = skipped_epochs = lock_losses = slips = 0
    fading = usual_s4 = usual_roti_tecu_min = NAN
    shared_swing_db = clock_error_rad = 0.0

    def __init__(self, time_s: float, signal: str) -> None:
        self.time_s, self.signal = time_s, signal
        self.flags: list[str] = []

    @property
    def sat(self) -> str:
        return self.signal[:3]

    def add_flag(self, flag: str) -> None:
        if flag not in self.flags:
            self.flags.append(flag)

    def is_spoiled(self, index: str) -> bool:
        """Whether a flag puts this index, a key of `SPOILED_BY`, down to something other than the ionosphere."""
        return bool([flag for flag in SPOILED_BY[index] if flag in self.flags])


class Event:
    """A spell of disturbed minutes, in GPS time, with the peak of each index (NaN if never measured).

    kind: one of `EVENT_KINDS`. Only scintillation has peaks.
    """

    def __init__(self, start_s: float, kind: str = SCINTILLATION) -> None:
        self.kind = kind
        self.start_s = self.end_s = start_s
        self.satellites: list[str] = []
        self.severity = SEVERITIES[0]
        self.peak_s4 = self.peak_sigma_phi_rad = self.peak_roti_tecu_min = NAN
