"""Makes an Epoch of the observation messages of one instant."""

import numpy as np

from ...core.arrays import any_true
from ...core.gnss.constants import LIGHT_M_S
from ...core.gnss.epoch import MAX_SIGNALS, Epoch
from ...core.gnss.signals import carrier_hz
from ...core.ubx.arcs import Arcs
from ..framing import rtcm_type
from . import legacy, msm
from .header import CHANNEL, CODE_M, HALF_CYCLE, Block, Header, read_header

_GRADE_MEMORY_S = 5.0
_MAX_MESSAGES = 64
_RATE_CHECKS = 3
_CN0_STEP_DB = {1: 0.25, 2: 0.25, 4: 1.0, 5: 1.0, 6: 1 / 16, 7: 1 / 16}


def read_ranges(frame: bytes) -> dict[str, float]:
    """The codes of one message in metres, by signal."""
    header = read_header(rtcm_type(frame), frame)
    if header.grade >= 4 and (masks := msm.masks_of(frame)):
        signals, table = msm.decode([(masks, frame)])
    elif header.grade in (1, 2) and legacy.is_complete(header, frame):
        signals, table = legacy.LegacyDecoder().decode(header, frame)
    else:
        return {}
    return {name: code_m for name, code_m in zip(signals, table[CODE_M].tolist(), strict=True) if code_m == code_m}


class EpochBuilder:
    """Collects one instant's messages, and decodes them together.

    `channels` gains the GLONASS channels that messages state, and supplies those that they leave out.
    """

    def __init__(self, channels: dict[str, int]) -> None:
        self.rate_sign = 1.0
        self.lacks_channels = False
        self._channels = channels
        self._arcs = Arcs()
        self._sent_signals: tuple[str, ...] = ()
        self._signals: tuple[str, ...] = ()
        self.restart()

    def restart(self) -> None:
        """Forgets the stream so far, as another receiver begins."""
        self._arcs.restart()
        self._legacy = legacy.LegacyDecoder()
        self._messages: list[tuple[Header, tuple[int, int, int, int] | None, bytes]] = []
        self._best_grades: dict[str, tuple[int, float]] = {}
        self._last: Epoch | None = None
        self._rate_votes = 0

    def add(self, header: Header, frame: bytes) -> bool:
        """Takes a message. Gives False for one that is shorter than its header says."""
        masks = msm.masks_of(frame) if header.grade >= 4 else None
        if not (masks if header.grade >= 4 else legacy.is_complete(header, frame)):
            return False
        if len(self._messages) < _MAX_MESSAGES:
            self._messages.append((header, masks, frame))
        return True

    def discard(self) -> None:
        self._messages = []

    def build(self, time_s: float) -> Epoch | None:
        """The epoch of the messages added since the last; None if they hold no signal."""
        messages = self._best_messages(time_s)
        blocks = [self._legacy.decode(header, frame) for header, masks, frame in messages if not masks]
        for block in blocks:  # the two families differ by whole cycles, so a change of family must end the arc
            block.table[HALF_CYCLE] = -2.0
        if modern := [(masks, frame) for _, masks, frame in messages if masks]:
            blocks.append(msm.decode(modern))
        if not any(block.signals for block in blocks):
            return None
        table = self._sorted(blocks)
        code_m, phase_m, rate_m_s, cn0_dbhz, lock_s, half_cycle, _ = table
        frequency_hz = self._frequencies_hz(table[CHANNEL])
        start_s = self._arcs.update(time_s, self._signals, np.isfinite(phase_m), lock_s, np.abs(half_cycle))
        self._check_rate_sign(time_s, code_m, rate_m_s)
        doppler_hz = rate_m_s * frequency_hz * (-self.rate_sign / LIGHT_M_S)
        is_whole_db = not any_true(cn0_dbhz > np.floor(cn0_dbhz))
        step_db = 1.0 if is_whole_db else max(_CN0_STEP_DB[header.grade] for header, _, _ in messages)
        is_open = np.maximum(half_cycle, 0.0)
        self._last = Epoch(
            time_s, self._signals, frequency_hz, code_m, phase_m, doppler_hz, cn0_dbhz, start_s, is_open, step_db
        )
        return self._last

    def _best_messages(self, time_s: float) -> list[tuple[Header, tuple[int, int, int, int] | None, bytes]]:
        """Where a system comes in several kinds of message, keep to the best, also while one is lost."""
        messages, self._messages = self._messages, []
        for header, _, _ in messages:
            grade, seen_s = self._best_grades.get(header.system, (0, 0.0))
            if header.grade >= grade or abs(time_s - seen_s) > _GRADE_MEMORY_S:
                self._best_grades[header.system] = (header.grade, time_s)
        return [message for message in messages if message[0].grade == self._best_grades[message[0].system][0]]

    def _sorted(self, blocks: list[Block]) -> np.ndarray:
        sent, table = blocks[0]
        if len(blocks) > 1:
            sent = tuple(name for block in blocks for name in block.signals)
            table = np.concatenate([block.table for block in blocks], axis=1)
        if sent != self._sent_signals:
            columns = {name: column for column, name in enumerate(sent)}
            self._sent_signals, self._signals = sent, tuple(sorted(columns)[:MAX_SIGNALS])
            self._order = np.array([columns[name] for name in self._signals])
            self._glonass_from = sum(name[0] != "R" for name in self._signals)  # they sort last
            self._stated_channels = b"?"
        return table.take(self._order, axis=1)

    def _frequencies_hz(self, channels: np.ndarray) -> np.ndarray:
        stated = channels[self._glonass_from :]
        if stated.tobytes() != self._stated_channels or self.lacks_channels:
            self._stated_channels = stated.tobytes()
            for name, channel in zip(self._signals[self._glonass_from :], stated.tolist(), strict=True):
                if channel == channel:
                    self._channels[name[:3]] = int(channel)
            known = self._channels
            self._frequency_hz = np.array([carrier_hz(name[0], name[4], known.get(name[:3])) for name in self._signals])
            self.lacks_channels = bool(np.isnan(self._frequency_hz).any())
        return self._frequency_hz

    def _check_rate_sign(self, time_s: float, code_m: np.ndarray, rate_m_s: np.ndarray) -> None:
        """Finds the range rate's sign from the change in code.

        Some u-blox firmware gives the range rate the sign of Doppler.
        """
        last = self._last
        if abs(self._rate_votes) >= _RATE_CHECKS or not last or not 0 < time_s - last.time_s <= 60:
            return
        if np.isnan(rate_m_s).all():
            return
        before_m = dict(zip(last.signals, last.code_m.tolist(), strict=True))
        seen_m_s = (code_m - [before_m.get(name, np.nan) for name in self._signals]) / (time_s - last.time_s)
        both = np.isfinite(seen_m_s + rate_m_s)
        if both.sum() >= 3:
            seen_m_s, rate_m_s = seen_m_s[both], rate_m_s[both]
            self._rate_votes += -1 if np.std(seen_m_s + rate_m_s) < 0.2 * np.std(seen_m_s - rate_m_s) else 1
            self.rate_sign = -1.0 if self._rate_votes < 0 else 1.0
