"""What the virtual receiver makes of its log, given its configuration, and how fast a UART lets that out."""

import math
from collections import deque

from scintrtk_edge.inputs.pieces import SFRBX, Piece
from scintrtk_sim.hardware.bursts import Burst, later_by_s
from scintrtk_sim.hardware.firmware import Firmware, nmea_sentence
from scintrtk_sim.hardware.rawx_edits import is_rawx, without_gps_l5

TX_BUFFER_BYTES = 32768  # about 2.8 s at 115200 baud, the lag that an overloaded F9P shows
_TAG_ERROR_S = 0.012


class MessageSelector:
    def __init__(self) -> None:
        self._previous_s: float | None = None
        self._epochs = 0
        self._in_log: set[bytes | str] = set()

    def select(self, burst: Burst, firmware: Firmware) -> list[bytes]:
        """Navigation data is sent as it comes; everything else only on the epochs that the rate calls for."""
        is_due = self._is_due(burst.time_s, firmware.period_s)
        self._epochs += is_due
        frames = []
        for piece in burst.pieces:
            self._in_log.add(piece.ubx_id or piece.protocol)
            rate = firmware.rate_of(piece)
            is_replaced = firmware.jammed and piece.ubx_id in firmware.model.status_messages
            if rate and not is_replaced and (piece.ubx_id == SFRBX or (is_due and self._epochs % rate == 0)):
                frames.append(without_gps_l5(piece).data if is_rawx(piece) and firmware.hides_l5 else piece.data)
        return frames + self._own_messages(firmware) if is_due else frames

    def _is_due(self, time_s: float, period_s: float) -> bool:
        previous_s, self._previous_s = self._previous_s, time_s
        if previous_s is None or not 0 < later_by_s(time_s, previous_s) < 0.75 * period_s:
            return True
        return (time_s + _TAG_ERROR_S) // period_s != (previous_s + _TAG_ERROR_S) // period_s

    def _own_messages(self, firmware: Firmware) -> list[bytes]:
        frames = []
        for ubx_id in firmware.model.status_messages:
            rate = firmware.status_rate(ubx_id)
            if rate and self._epochs % rate == 0 and (firmware.jammed or ubx_id not in self._in_log):
                frames.append(firmware.status_message(ubx_id))
        if not firmware.preconfigured and "nmea" not in self._in_log:
            no_fix = nmea_sentence("GNGGA,,,,,,0,00,99.99,,,,,,")
            frames += [no_fix] * bool(firmware.rate_of(Piece("nmea", no_fix)))
        return frames


class UartQueue:
    """Frames wait here, in simulated time, until the line has had time to carry them."""

    def __init__(self) -> None:
        self._frames: deque[tuple[float, bytes]] = deque()
        self._bytes = 0

    @property
    def next_due_s(self) -> float:
        return self._frames[0][0] if self._frames else math.inf

    def has_room(self, frame: bytes) -> bool:
        return not self._frames or self._bytes + len(frame) <= TX_BUFFER_BYTES

    def put(self, frame: bytes, now_s: float, baud: int) -> None:
        start_s = max(now_s, self._frames[-1][0]) if self._frames else now_s
        self._frames.append((start_s + 10 * len(frame) / baud, frame))
        self._bytes += len(frame)

    def take(self, now_s: float) -> bytes:
        frames = []
        while self._frames and self._frames[0][0] <= now_s:
            frames.append(self._frames.popleft()[1])
        data = b"".join(frames)
        self._bytes -= len(data)
        return data
