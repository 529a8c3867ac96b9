"""What one receiver measured at one instant."""

from ..arrays import Array

MAX_SIGNALS = 512


class Epoch:
    """One instant's observations, as parallel float arrays: one row a signal, NaN where missing.

    It is never changed once made, so arrays may be shared.

    time_s: the receiver's own tag in GPS seconds; like code and phase it includes the receiver's clock error.
    signals: unique names such as "G05:1C". One band may come with several codes. Consumers cache their index work
        while this tuple stays equal, so readers keep its order steady.
    frequency_hz: NaN for GLONASS while the channel is unknown.
    phase_m: grows with range, like the code.
    doppler_hz: positive when approaching.
    arc_start_s: GPS time at which the unbroken phase arc began. Any change is a possible slip, so a consumer that
        skips epochs misses none.
    half_cycle_open: 1 while the phase may be off by half a cycle, else 0.
    cn0_step_db: resolution of `cn0_dbhz`; 1 for u-blox.
    """

    def __init__(
        self,
        time_s: float,
        signals: tuple[str, ...],
        frequency_hz: Array,
        code_m: Array,
        phase_m: Array,
        doppler_hz: Array,
        cn0_dbhz: Array,
        arc_start_s: Array,
        half_cycle_open: Array,
        cn0_step_db: float = 0.0,
    ) -> None:
        self.time_s = time_s
        self.signals = signals
        self.frequency_hz = frequency_hz
        self.code_m = code_m
        self.phase_m = phase_m
        self.doppler_hz = doppler_hz
        self.cn0_dbhz = cn0_dbhz
        self.arc_start_s = arc_start_s
        self.half_cycle_open = half_cycle_open
        self.cn0_step_db = cn0_step_db
