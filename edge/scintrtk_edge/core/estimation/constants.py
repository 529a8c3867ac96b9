"""The filter's constants, each with its unit in its name and its source beside it."""

UNKNOWN_POSITION_M = 50.0  # sigma about the single-point position, which is never that far off
NEW_AMBIGUITY_M = 10.0  # sigma about the code; wide, yet it leaves millimetres exact in double precision
STATIC_WALK_M2_S = 1e-9  # 2 mm in an hour: no mark is stiller, and no averaging beats that
ZENITH_BOTH_M = 0.08  # sigma of the wet delay about the standard atmosphere's
TEC_BOTH_M = 6.0  # sigma of the vertical L1 delay: 37 TECU
WEATHER_TIME_S = 7200.0  # correlation time of those two, and of the zenith delay between the receivers
CHANNEL_BIAS_M = 0.04  # sigma of GLONASS phase for each channel; u-blox against Leica has 5.5 cm on the Galway pairs
GROUP_WALK_CYCLES2_S = 2.5e-6  # of one system's phase bias against another's; allows for wind-up in a bend
UNSEEN_CODE_ERRORS = 3.0  # on the variance that residuals show; float positions need 2.5 to 4 on ten real pairs
CODE_BIAS_SHARE = 0.4  # of the code's variance, the part that averaging does not remove; cachoeira
CODE_BIAS_TIME_S = 1800.0  # the same
NEW_START_GROWTH = 1.5  # of the satellites before a first fix, as ephemerides come in; live starts on galway
STEADY_EPOCHS = 3  # that one gain serves after its own; slow states then settle a quarter as fast
CARRYING_SATELLITES = 5  # with unbroken phase: one more than position and clock need
OUTLIER_SIGMAS = 4.0  # a normal variable passes this once in 16,000 times
SLIP_CYCLES = 0.3  # a larger step may be half a cycle
CROSSING_CYCLES = 0.4  # an error this large takes the loop on to the next cycle
STEEPEST_TEC_GRADIENT = 5e-4  # metres of L1 delay a metre; the worst that GBAS threat models allow for
DOPPLER_M_S = 0.1  # sigma at 40 dB-Hz; the u-blox logs
UNSEEN_ACCELERATION_M_S2 = 0.13  # gait, bumps and bends, which two samples of velocity miss; galway-walk
