"""The default model: elevation, tracking error and a dispersive ionosphere, each scaled to what the data shows."""

import math

from ..arrays import Array, filled, floats, np, total
from ..recent import Recent
from ..scintillation.tracking import pll_variance_rad2
from .code_levels import CodeLevels
from .disturbance import SignalWalks, TecWalks
from .level import Drift, Level
from .model import Links, Noise, WeightingModel
from .tec_slopes import TecSlopes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..differencing.differences import SingleDifferences
    from ..differencing.pairing import Pairing
    from ..estimation.fit import Fit
    from ..estimation.screening import Evidence

# Between receivers, before scaling; elevation terms are multiplied by 0.5 + 1 / sin^2.3.
_WHITE_M2 = 0.0007**2
_MULTIPATH_M2 = 0.0025**2
_MULTIPATH_PER_TRACKING = 2.0  # reflections and foliage that weaken a signal also bend its phase
_MULTIPATH_TIME_S = 150.0
_WORST_MULTIPATH = 5.0  # a reflection cannot bend the phase by more than a quarter cycle
_CODE_M2 = 0.3**2
_CODE_PER_TRACKING = 300.0**2
_GLONASS_CODE_M2 = 1.0  # channel delays differ between receivers
_CODE_BIAS_M2 = 0.07**2  # from antennas, filters and each satellite's own waveform
_SEMI_CODELESS_GAIN_DB = 10.0  # P(Y) is reported weak, but tracked in a much narrower loop
_DIFFRACTION_RAD_PER_S4 = 0.7
_WORST_LASTING_RAD = 1.0
_ELEVATION_POWER = 2.3
_SIZE_POWER = 0.5  # an error that wanders faster than the others is partly larger, and partly shorter-lived
_UNTYPICAL = 10.0
_TEC_DOUBT = 10.0
# How long it takes until each kind of square is news again.
_OVERALL_TIME_S, _TEC_PART_TIMES_S = 30.0, (600.0, 300.0, 100.0)
_SIZES_EVERY_S = 4.5
_LONGEST_GAP_S = 600.0
_MULTIPATH_S4 = 0.15


class _Signals:
    """What the model needs to know of a pairing."""

    def __init__(self, pairing: "Pairing") -> None:
        self.rover_gain_db = floats([_semi_codeless_gain_db(key[0], key[5]) for key in pairing.keys])
        self.base_gain_db = floats([_semi_codeless_gain_db(key[0], key[8]) for key in pairing.keys])
        self.one_band = floats([float(len(pairing.rows_of[sat]) == 1) for sat in pairing.sats])
        self.m2_per_rad2 = (pairing.wavelength_m / (2 * math.pi)) ** 2
        self.worst_lasting_m2 = self.m2_per_rad2 * _WORST_LASTING_RAD**2
        self.channel_code_m2 = pairing.is_glonass * _GLONASS_CODE_M2
        self.code_bias_m2 = self.channel_code_m2 * 0.5 + _CODE_BIAS_M2


class Scint(WeightingModel):
    """The levels say how this pair of receivers differs from the constants above; docs/models.md has the parts."""

    def __init__(self) -> None:
        self._tec_walks, self._signal_walks, self._tec_slopes = TecWalks(), SignalWalks(), TecSlopes()
        self._overall = Level(6.0, 1e3, 0.05, 5.0)  # the next three are slow to tell apart, but their sum is plain
        self._white = Level(20.0, 500.0, 0.02, 30.0)
        self._diffraction = Level(10.0, 300.0, 0.01, 10.0)
        self._wander = Level(10.0, 300.0, 0.02, 300.0)
        self._persistence = Level(10.0, 100.0, 0.1, 10.0)
        self._code = CodeLevels()
        self._staleness = Level(20.0, 500.0, 0.1, 30.0)
        self._turbulence, self._turbulence_drift = Level(10.0, 50.0, 0.1, 30.0), Drift()
        self._tec_spread = Level(5.0, 30.0, 0.02, 50.0)
        self._steepness = Level(5.0, 30.0, 0.03, 10.0)
        self._passage = Level(10.0, 100.0, 0.1, 10.0)
        self._signals, self._since_sizes_s, self._time_s = Recent(), 0.0, math.nan

    def noise(self, differences: "SingleDifferences") -> Noise:
        pairing, time_s, overall = differences.pairing, differences.time_s, self._overall.scale
        if abs(time_s - self._time_s) > _LONGEST_GAP_S:  # a storm may have come meanwhile
            self._tec_walks, self._tec_slopes = TecWalks(), TecSlopes()
        self._time_s = time_s
        signals = self._signals.get(pairing) or self._signals.put(pairing, _Signals(pairing))
        rover_loop, rover_bent = _link_errors_rad2(differences.rover, signals.rover_gain_db)
        base_loop, base_bent = _link_errors_rad2(differences.base, signals.base_gain_db)
        tracking_m2 = (rover_loop + base_loop) * signals.m2_per_rad2
        low = differences.rover.sin_elevation**-_ELEVATION_POWER + 0.5
        self._thermal_m2 = (low * _WHITE_M2 + tracking_m2) * (self._white.scale * overall)
        self._bent_m2 = (rover_bent + base_bent) * signals.m2_per_rad2 * (self._diffraction.scale * overall)
        code_m2 = low * _CODE_M2 + tracking_m2 * _CODE_PER_TRACKING
        code_m2 = self._code.variance_m2(pairing.keys, code_m2, signals.channel_code_m2)

        shape_m2 = low * _MULTIPATH_M2 + tracking_m2 * _MULTIPATH_PER_TRACKING
        self._calm_m2_s = shape_m2 * (self._wander.scale * overall * 2 / _MULTIPATH_TIME_S)
        self._own_m2_s = self._signal_walks.rates_m2_s(pairing.keys, self._calm_m2_s, time_s)
        lasting_m2 = shape_m2 * min(self._multipath_scale(), _WORST_MULTIPATH)
        lasting_m2 = lasting_m2 * (self._own_m2_s / self._calm_m2_s + 1.0) ** _SIZE_POWER
        lasting_m2 = np.minimum(lasting_m2, signals.worst_lasting_m2)

        self._tec_m2_s = self._tec_walks.rates_m2_s(pairing.sats, signals.one_band, differences.reach_m, time_s)
        noise = Noise(self._thermal_m2 + self._bent_m2, code_m2, lasting_m2, self._tec_m2_s)
        noise.code_bias_m2 = signals.code_bias_m2
        noise.multipath_rate_per_s = (self._calm_m2_s + self._own_m2_s) / (lasting_m2 * 2.0)
        noise.tec_spread_scale, noise.staleness_scale = self._tec_spread.scale, self._staleness.scale
        noise.turbulence_scale, noise.passage_scale = self._turbulence.scale, self._passage.scale
        noise.tec_slope_m2 = self._tec_slopes.variance_m2(differences) * self._steepness.scale
        return noise

    def learn(self, fit: "Fit") -> None:
        self._code.learn(fit)
        if fit.is_code_only:
            self._learn_from_code_alone(fit)
        if fit.evidence is None or not fit.step_s:
            return
        self._learn_rates(fit, fit.evidence)
        self._since_sizes_s += fit.step_s
        if self._since_sizes_s >= _SIZES_EVERY_S:
            self._learn_sizes(fit, self._since_sizes_s)
            self._since_sizes_s = 0.0

    def _multipath_scale(self) -> float:
        return self._overall.scale * self._wander.scale * self._persistence.scale

    def _learn_from_code_alone(self, fit: "Fit") -> None:
        """Irregularities are lost in the code's noise, and its biases look like ionosphere: only calm can be proved."""
        self._tec_walks.m2_s = self._tec_walks.m2_s * 0.0
        (squares, shares), calm = fit.tec_squares(), fit.tec_parts[0]
        self._tec_spread.learn(squares * calm, shares * calm, fit.step_s / _TEC_PART_TIMES_S[0])
        self._tec_spread.scale = min(self._tec_spread.scale, 1.0)

    def _learn_rates(self, fit: "Fit", evidence: "Evidence") -> None:
        """How much is new in each epoch shows in the innovations, with or without a fix."""
        step_s, pairing = fit.step_s, fit.layout.pairing
        self._tec_walks.learn(evidence.tec_score, evidence.tec_information, step_s)
        self._tec_walks.allow_for(fit.surges, step_s)
        if fit.staleness_squares:
            self._staleness.learn(*fit.staleness_squares, step_s)
        # A disturbed ionosphere has heavy tails, which must not be blamed on the signals.
        score, information = evidence.doubting_tec(self._tec_m2_s * (_TEC_DOUBT * step_s))
        # Nor may the few signals that misbehave set the level of all the others.
        typical = 1.0 / (self._own_m2_s / (self._calm_m2_s * _UNTYPICAL) + 1.0)
        squares, thermal_m2, wander_m2 = score * score, self._thermal_m2 * typical, self._calm_m2_s * typical * step_s
        all_m2 = thermal_m2 + self._bent_m2 * typical + wander_m2
        self._overall.learn(squares * all_m2, information * all_m2, step_s / _OVERALL_TIME_S)
        self._white.learn(squares * thermal_m2, information * thermal_m2, step_s)
        self._diffraction.learn(squares * self._bent_m2, information * self._bent_m2, step_s)
        self._signal_walks.learn(score, information, step_s)
        self._signal_walks.allow_for(fit.jumps, step_s)
        self._wander.learn_walk(self._signal_walks.drift, wander_m2, step_s)
        if fit.turbulence_m2 is not None:
            untypical = np.minimum(np.dot(1.0 - typical, pairing.membership), 1.0)
            self._turbulence_drift.add(pairing.sats, *evidence.along_ranges(), step_s)
            self._turbulence.learn_walk(self._turbulence_drift, fit.turbulence_m2 * (1.0 - untypical), step_s)

    def _learn_sizes(self, fit: "Fit", step_s: float) -> None:
        """Real-valued ambiguities absorb lasting errors, so without a fix a size can only be proved larger."""
        squares, shares = fit.tec_squares()
        levels = (self._tec_spread, self._steepness, self._passage)
        for level, part, lasts_s in zip(levels, fit.tec_parts, _TEC_PART_TIMES_S):
            if fit.is_anchored or total((squares - shares) * part) > 0:
                level.learn(squares * part, shares * part, step_s / lasts_s)
        if fit.is_anchored:
            squares, shares = fit.multipath_squares()
            if total(squares - shares) < 0 or self._multipath_scale() < _WORST_MULTIPATH:
                self._persistence.learn(squares, shares, step_s / (_MULTIPATH_TIME_S * self._persistence.scale))


def _semi_codeless_gain_db(system: str, attribute: str) -> float:
    return _SEMI_CODELESS_GAIN_DB if system == "G" and attribute in "WPYD" else 0.0


def _link_errors_rad2(links: Links, gain_db: Array) -> tuple[Array, Array]:
    """Loop error, without the oscillator that all signals share, and the phase that diffraction adds to one band."""
    quality = links.quality
    cn0_dbhz = np.minimum(filled(links.reported_cn0_dbhz + gain_db, 42.0), 50.0)
    s4 = filled(quality.s4, 0.0)
    bent_rad2 = np.maximum(s4 * s4 - _MULTIPATH_S4**2, 0.0) * _DIFFRACTION_RAD_PER_S4**2
    return pll_variance_rad2(cn0_dbhz, s4, quality.t_rad2_hz, quality.p, 0.0), bent_rad2
