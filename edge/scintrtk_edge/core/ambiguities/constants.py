"""The constants of ambiguity resolution, each with its unit in its name and its source beside it."""

RIGHT_HORIZONTAL_M, RIGHT_VERTICAL_M = 0.1, 0.2  # a right fix: about half a wavelength, and twice that in height
FIX_PROBABILITY = 0.99  # the field's usual failure rate of 1 % at worst; most fixes are far surer
HOLD_RISK = 1e-3  # ten times less than for a fix, since a wrong hold lasts
BIASED_SATELLITE = 0.01  # the prior odds that one given satellite is off its integers, as by an unflagged half cycle
STEADY_REFLECTIONS = (0.0, 2.0, 12.0)  # times the variance of the model's own; the range that the pairs' integers show
REFLECTION_CHANCE = 0.1  # of each step up among those, under open sky; most likely on cold starts of the pairs
REFLECTION_CHANCE_PER_SPOILT = 3.0  # more for each share of spoilt signals at a still antenna; the same
LIKE_CHANNEL_BIAS_M = 0.0003  # sigma of GLONASS phase for each channel, between receivers of one make
FEWEST_INTEGERS = 4  # one more than the position can absorb
UNSEEN_ERRORS = 1.3  # on the covariance: errors that tilt the whole sky leave no residual; the open-sky pairs
UNSEEN_PER_SPOILT = 9.0  # more for each share of steadily spoilt signals; slope-june
USUAL_SPARE_SATELLITES = 6.0  # beyond four, for which that holds; by trial on the slope pairs
MOST_SPARE_SATELLITES = 9  # that count; by trial, since the slope says nothing of far fuller skies
SCALE_FREEDOM = 50.0  # degrees of freedom of a learnt covariance's scale; storm and nl-35km
HELD_CYCLES = 0.003  # sigma of a held difference; far under what any real-valued ambiguity reaches
NOISIEST_CYCLES = 0.2  # a signal with larger errors has no integer worth the name
WIDEST_CYCLES = 0.4  # an integer with a larger conditional sigma is evidence of under 10 %
BEAM_WIDTH = 48  # paths kept; four times as many changed nothing on the pairs
MOST_AMBIGUITIES = 48  # in one search, which bounds its work; the others follow once these are held
MOST_SWAPS = 1500  # in one epoch's decorrelation, for the same reason
LEAST_COHERENCE = 0.33  # twice that on the move, where right holds keep 0.8 and wrong ones get 0.6; umea
FLOAT_DOUBT = 2.0  # on an unfixed covariance: what prevents a fix is mostly an error that the model lacks; slope-june
STRIKES = 2  # searches that must contradict a fresh hold before it is dropped; one may be a passing obstacle
MOST_CONFIDENCE = 30.0  # further ones that a long-confirmed hold may survive; slope-static
