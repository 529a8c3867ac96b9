"""What a u-blox receiver reports about its own health: output overflow, jamming and the antenna."""

import struct
from collections import deque
from collections.abc import Callable

from scintrtk_edge.core.ubx.framing import UbxFramer
from scintrtk_edge.inputs.pieces import RAWX

_MON_HW, _MON_RF, _SEC_SIG = b"\x0a\x09", b"\x0a\x38", b"\x27\x09"
_OVERFLOW = b"txbuf alloc"  # the same words in UBX-INF and in NMEA TXT
_JAMMING = ("unknown", "ok", "warning", "critical")
_ANTENNA_FAULTS = {3: "short-circuited", 4: "disconnected"}
_OVERFLOWS_PER_WARNING = 1000
_RATE_WINDOW_S = 5.0


class ReceiverWatch:
    """Reads a receiver's health messages out of its stream, which may come in any portions.

    overflows: "txbuf alloc" messages, each of which means that the receiver threw output away.
    antenna_fault: "short-circuited", "disconnected" or None.
    epochs: valid RXM-RAWX frames.
    on_epoch: is given the time of week of each.
    """

    def __init__(self, warn: Callable[[str], None] = lambda _: None) -> None:
        self.overflows = 0
        self.epochs = 0
        self.antenna_fault: str | None = None
        self.on_epoch: Callable[[float], None] = lambda _: None
        self._warn = warn
        self._jamming_by_message: dict[bytes, int] = {}
        self._framer = UbxFramer()
        self._tail = b""
        self._bytes = 0
        self._recent: deque[tuple[float, int]] = deque(maxlen=500)  # time of week, bytes so far

    @property
    def jamming(self) -> str:
        """One of unknown, ok, warning, critical. Newer firmware leaves MON-RF at unknown and uses SEC-SIG."""
        return _JAMMING[max(tuple(self._jamming_by_message.values()), default=0)]

    @property
    def jammed(self) -> bool:
        return self.jamming in ("warning", "critical")

    def throughput(self) -> tuple[float, float] | None:
        """Epochs and bytes per second of GNSS time, over the last few seconds; None until two seconds are in."""
        recent = tuple(self._recent)
        if not recent or (span_s := recent[-1][0] - recent[0][0]) < 1.9:
            return None
        return (len(recent) - 1) / span_s, (recent[-1][1] - recent[0][1]) / span_s

    def restart(self) -> None:
        """Forget what may no longer hold after a break."""
        self._recent.clear()
        self._jamming_by_message = {}

    def feed(self, data: bytes) -> None:
        if not data:
            return
        text = self._tail + data
        self._tail = text[1 - len(_OVERFLOW) :]
        for _ in range(text.count(_OVERFLOW)):
            self._overflow()
        position = 0
        buffer = self._framer.pending + data
        self._bytes += len(data)
        for frame in self._framer.feed(data):
            position = buffer.index(frame, position) + len(frame)
            self._frame(frame[2:4], frame[6:-2], self._bytes - len(buffer) + position)

    def _overflow(self) -> None:
        if self.overflows % _OVERFLOWS_PER_WARNING == 0:
            self._warn(
                "The receiver's output buffer overflowed (txbuf alloc) and data was lost. "
                "Use USB or a higher baud rate, lower the measurement rate, or turn off output on unused ports."
            )
        self.overflows += 1

    def _frame(self, ubx_id: bytes, payload: bytes, offset: int) -> None:
        if ubx_id == RAWX and len(payload) >= 16:
            self._epoch(struct.unpack_from("<d", payload)[0], offset)
        elif ubx_id == _MON_HW and len(payload) >= 60:
            self._set_jamming(ubx_id, payload[22] >> 2 & 3)
            self._set_antenna(payload[20])
        elif ubx_id == _MON_RF and len(payload) >= 28:
            self._set_jamming(ubx_id, max(flags & 3 for flags in payload[5::24]))
            self._set_antenna(payload[6])
        elif ubx_id == _SEC_SIG and len(payload) >= (12 if payload[:1] == b"\x01" else 4):
            self._set_jamming(ubx_id, payload[4 if payload[0] == 1 else 1] >> 1 & 3)

    def _epoch(self, time_of_week_s: float, offset: int) -> None:
        self.epochs += 1
        self.on_epoch(time_of_week_s)
        if self._recent and not 0 < time_of_week_s - self._recent[-1][0] < 60:
            self._recent.clear()
        self._recent.append((time_of_week_s, offset))
        while len(self._recent) > 2 and time_of_week_s - self._recent[1][0] >= _RATE_WINDOW_S:
            self._recent.popleft()

    def _set_jamming(self, ubx_id: bytes, level: int) -> None:
        was_jammed = self.jammed
        self._jamming_by_message[ubx_id] = level
        if self.jammed and not was_jammed:
            self._warn(f"The receiver reports radio interference (jamming state: {self.jamming}).")

    def _set_antenna(self, status: int) -> None:
        fault = _ANTENNA_FAULTS.get(status)
        if fault and fault != self.antenna_fault:
            self._warn(f"The receiver reports that its antenna is {fault}.")
        self.antenna_fault = fault
