"""What the virtual receiver makes of its log, given its configuration, and how fast a UART lets that out."""

import math
import random
from collections import deque

from scintrtk_edge.inputs.pieces import SFRBX, Piece, ubx_frame
from scintrtk_sim.hardware.bursts import Burst, later_by_s
from scintrtk_sim.hardware.firmware import Firmware, nmea_sentence
from scintrtk_sim.hardware.models import MESSAGE_BYTES
from scintrtk_sim.hardware.rawx_edits import gnss_ids, is_rawx, without_signals

TX_BUFFER_BYTES = 32768  # for all ports; about 2.8 s at 115200 baud, the lag that an overloaded F9P shows
_TAG_ERROR_S = 0.012
_NAV_IDS = {"UBX_NAV_PVT": b"\x01\x07", "UBX_NAV_SAT": b"\x01\x35", "UBX_NAV_SIG": b"\x01\x43"}


def _tracked(pieces: list[Piece], hidden: set[tuple[int, int]]) -> list[Piece]:
    """The pieces without the measurements and navigation data of signals that are switched off."""
    if not hidden:
        return pieces
    pieces = [piece for piece in pieces if piece.ubx_id != SFRBX or tuple(piece.payload[:3:2]) not in hidden]
    return [without_signals(piece, hidden) if is_rawx(piece) else piece for piece in pieces]


def _is_skipped(time_s: float, rate_hz: float, highest_hz: float) -> bool:
    """Whether an overload costs this epoch.

    An overloaded receiver skips the epoch after the top of the second first, and then others at random.
    """
    epochs = round(rate_hz)
    if epochs <= highest_hz:
        return False
    second, fraction = divmod(time_s + _TAG_ERROR_S, 1)
    others = random.Random(second).sample(range(2, epochs), math.ceil(epochs - highest_hz) - 1)
    return int(fraction * epochs) in (1, *others)


class MessageSelector:
    """Picks what each port sends of one instant.

    other_ports: the size of each message that the last instant put on the other UARTs, and its port.
    """

    def __init__(self) -> None:
        self.other_ports: list[tuple[int, str]] = []
        self._previous_s: float | None = None
        self._epochs = 0
        self._in_log: set[bytes | str] = set()

    def select(self, burst: Burst, firmware: Firmware) -> list[bytes]:
        """The frames for the host. Navigation data goes as it comes, all else on the epochs that the rate calls for."""
        pieces = _tracked(burst.pieces, firmware.hidden_signals)
        signals = b"".join(gnss_ids(piece) for piece in pieces if is_rawx(piece))
        period_s = firmware.period_s
        is_due = self._is_due(burst.time_s, period_s) and not (
            period_s and _is_skipped(burst.time_s, 1 / period_s, firmware.highest_rate_hz(set(signals)))
        )
        self._epochs += is_due
        frames = []
        for piece in pieces:
            self._in_log.add(piece.ubx_id or piece.protocol)
            rate = firmware.rate_of(piece)
            is_replaced = firmware.jammed and piece.ubx_id in firmware.model.status_messages
            if rate and not is_replaced and (piece.ubx_id == SFRBX or (is_due and self._epochs % rate == 0)):
                frames.append(piece.data)
        self.other_ports = []
        if is_due:
            frames += self._own_messages(firmware)
        if is_due and not firmware.preconfigured:
            frames += self._blank_messages(firmware, len(signals))
            for port in firmware.other_uarts:
                self.other_ports += [(size, port) for size in self._sizes(firmware, port, len(signals)).values()]
        return frames

    def _sizes(self, firmware: Firmware, port: str, signals: int) -> dict[str, int]:
        return {
            message: fixed + each * signals
            for message, (fixed, each) in MESSAGE_BYTES.items()
            if (rate := firmware.rate(message, port)) and self._epochs % rate == 0
        }

    def _blank_messages(self, firmware: Firmware, signals: int) -> list[bytes]:
        """The receiver's own solution is not modelled, so its messages are zeros of the right size."""
        sizes = self._sizes(firmware, firmware.port, signals)
        return [
            ubx_frame(ubx_id, bytes(sizes[message] - 8))
            for message, ubx_id in _NAV_IDS.items()
            if message in sizes and ubx_id not in self._in_log
        ]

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
    """A UART's transmit buffer. Frames wait here, in simulated time, until the line has had time to carry them."""

    def __init__(self) -> None:
        self._frames: deque[tuple[float, bytes]] = deque()
        self.waiting_bytes = 0

    @property
    def next_due_s(self) -> float:
        return self._frames[0][0] if self._frames else math.inf

    def put(self, frame: bytes, now_s: float, baud: int) -> None:
        start_s = max(now_s, self._frames[-1][0]) if self._frames else now_s
        self._frames.append((start_s + 10 * len(frame) / baud, frame))
        self.waiting_bytes += len(frame)

    def take(self, now_s: float) -> bytes:
        """The frames that the line has carried by now."""
        frames = []
        while self._frames and self._frames[0][0] <= now_s:
            frames.append(self._frames.popleft()[1])
        data = b"".join(frames)
        self.waiting_bytes -= len(data)
        return data
