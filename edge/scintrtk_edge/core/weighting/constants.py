"""The weights' constants, each with its unit in its name and its source beside it.

Sizes are between the receivers, before any level is learnt. "The pairs" are the real ones of docs/results.md.
"""

# Receivers and their surroundings.
MULTIPATH_M = 0.0008  # sigma, times sqrt(0.5 + 1 / sin^2 el); the open-sky pairs
ANTENNA_M = 0.0006  # sigma that no level removes; about what antenna calibrations repeat to
MULTIPATH_TIME_S = 25.0  # between the u-blox pairs' 5 s and the geodetic pairs' 300 s
MULTIPATH_REACH_M = 1.0  # a moving antenna meets new reflections every few wavelengths
MEDIUM_ORBIT_RAD_S = 1.2e-4  # about the slowest that such a satellite crosses the sky
SLOWEST_PACE = 0.1  # of that, for the reflections of a geostationary one, which plants and wet ground still change
LASTING_FACTOR = 2.0  # on the size of multipath, for the slow part that its steps do not show; galway and the slope
MOVING_FACTOR = 4.0  # on the variance of a moving antenna's multipath; umea
SHARED_BY_BANDS = 0.5  # the range error's variance over a band's own; the slope pairs
BLOCKED_SHARE = 0.04  # of the variance that a loss of strength predicts, in a band's multipath; the slope pairs
DETOUR_SHARE = 0.3  # of that variance, in a still antenna's range; and of this, the part that walks; the same
DIFFRACTION_RAD = 0.35  # for each unit of S4; the simulated equatorial storm
CODE_M = 0.3  # sigma, by elevation as for multipath; the u-blox pairs
CODE_TIME_S = 15.0  # that code multipath stays correlated; the same
GLONASS_CODE_M = 1.0  # channel delays between unlike receivers; galway-rinex
SEMI_CODELESS_GAIN_DB = 10.0  # P(Y) is reported weak, but tracked in a much narrower loop; cachoeira
ANTENNA_SPREAD_DB = 2.0  # by which two antennas' patterns differ under open sky; the open-sky pairs
SATELLITE_SPREAD_DB = 7.0  # by which a clear signal may fall short of what its elevation predicts; the same

# Atmosphere and orbits.
TEC_GRADIENT = 6e-7  # metres of vertical L1 delay a metre; a quiet mid-latitude day, as on the Dutch pairs
STEEPEST_CALM_GRADIENT = 5e-5  # with no change of TEC at either receiver; above a mid-latitude day's by far
TEC_TIME_S = 450.0  # the pairs of 2 to 164 km
IRREGULARITY_M = 5e3  # further apart, two receivers see unrelated irregularities; the same pairs
DRIFT_M_S = 140.0  # of irregularities past the line of sight; the equatorial night's 100 to 200
THICKEST_TEC_M = 15.0  # vertical L1 delay: 92 TECU, a tropical afternoon
TURBULENCE_M = 0.0013  # zenith sigma of eddies, once the baseline exceeds their size; cachoeira
EDDY_M = 1500.0  # the depth of the wet layer
EDDY_TIME_S = 160.0  # that depth over a wind of 10 m/s
ZENITH_M = 0.04  # sigma of the wet delay between far stations; the Dutch pairs
ZENITH_REACH_M = 150e3  # over which that difference builds up; pasaia and the Dutch pairs
ZENITH_PER_HEIGHT = 3e-5  # a tenth of the standard atmosphere's lapse
TILT_SHARE = 0.7  # of the zenith delay's variance, the shift of position that its gradients give; pasaia
STEEPEST_TILT_M = 0.007  # the largest sigma of that shift in usual weather; pasaia and the Dutch pairs
ORBIT_ERROR_PER_M = 0.6 / 2e7  # a broadcast orbit's error across the line of sight, over the range
SATELLITE_CLOCK_M2_S = 0.0015**2  # random walk of a GPS clock: 5e-12 at 1 s
TEC_TREND_M_S = 0.0007  # of vertical L1 delay: 0.25 TECU a minute

# Hypotheses about the levels.
LEVEL_STEP = 3.0  # between neighbouring hypotheses, in variance
OWN_SPREAD = 0.7  # steps by which a satellite's or signal's level scatters about the sky's; storm and nl-35km
SKY_SPREAD = 1.2  # steps by which the sky's level scatters about the constants above; all pairs
EXCLUDED_LOG = -10.0  # the least log likelihood that evidence leaves a level, so that a change is followed at once
SIZE_POWER = 0.35  # an ionosphere that walks faster is partly larger, partly shorter-lived; regression over the pairs
WEAK_SIZE_POWER = 0.2  # the same for range errors and multipath, which mostly just get shorter-lived; by trial
LONGEST_TIME_S = 500.0  # that multipath and range errors stay correlated, in medium orbit; the slope pairs
LONGEST_TEC_TIME_S = 1800.0  # the same for the ionosphere; the Dutch pairs
BLOCK_S = 4.0  # over which innovations are summed; about as long as receiver noise stays correlated
BLOCK_EPOCHS = 3  # the fewest that tell a walk from white noise
SETTLED_EPOCHS = 4  # in a block while integers are held and nothing stands out; more follows the weather too late
STEADY_DB = 3.0  # a fall of C/N0 that doubles the tracking noise; after a smaller one, the weights stand for the block
MEMORY_S = 60.0  # of the evidence on walks and noise; a storm's patches pass in minutes
SIZE_MEMORY_S = 900.0  # of the evidence on sizes, which a few correlation times give
