"""Cuts a byte stream into intact UBX frames, whatever lies between them and however it arrives."""

from ..arrays import ON_NUMPY, np

SYNC = b"\xb5\x62"
RAWX = b"\xb5\x62\x02\x15"
SFRBX = b"\xb5\x62\x02\x13"
RAW = b"\xb5\x62\x02\x10"
SFRB = b"\xb5\x62\x02\x11"
TIM_TM2 = b"\xb5\x62\x0d\x03"
MAX_FRAME_BYTES = 8200  # a RAWX of 255 signals takes 8184
SHORT_FRAME_BYTES = 256  # waiting for the end of a false frame this short does no harm

if ON_NUMPY:
    from itertools import accumulate

    _WEIGHTS = np.arange(MAX_FRAME_BYTES, 0, -1).astype(np.uint8)  # wrapping at 256 does no harm to the sums

    def checksum(body: bytes) -> tuple[int, int]:
        """The two Fletcher sums over class, id, length and payload."""
        if len(body) < 100:
            return sum(body) & 255, sum(accumulate(body)) & 255
        values = np.frombuffer(body, np.uint8)
        return int(np.add.reduce(values, dtype=np.uint8)), int(values.dot(_WEIGHTS[-len(body) :]))

else:

    def checksum(body: bytes) -> tuple[int, int]:
        first = second = 0
        for value in body:
            first += value
            second += first
        return first & 255, second & 255


class UbxFramer:
    """Finds the UBX frames with a right checksum in a byte stream.

    After a bad frame the search goes on from its second byte, so a false length swallows nothing.

    A subclass adds protocols by overriding `_find`, `_length`, `_is_intact`, `_is_doubtful` and `_is_expected`,
    and speed by overriding `_sure_frames`.
    """

    def __init__(self) -> None:
        self.damaged_frames = 0
        self.skipped_bytes = 0
        self.pending = b""

    def feed(self, data: bytes) -> list[bytes]:
        """The frames that these bytes complete. An unfinished one waits in `pending`."""
        return self._split(self.pending + data, False)

    def flush(self) -> list[bytes]:
        """Give up on an unfinished frame that has intact ones behind it. Any other may yet be completed."""
        return self._split(self.pending, True)

    def _split(self, buffer: bytes, is_flush: bool) -> list[bytes]:
        frames = []
        size, framed_bytes, intact_at = len(buffer), 0, 0
        start, sure_ends = self._find(buffer, 0), self._sure_frames(buffer)
        while start < size:
            if start in sure_ends:
                first = start
                while end := sure_ends.get(start):
                    frames.append(buffer[start:end])
                    start = end
                framed_bytes += start - first
                start = self._find(buffer, start)
                continue
            length = self._length(buffer, start)
            end = start + length
            doubtful = length > 0 and self._is_doubtful(buffer, start, length)
            if end > size:
                if not (doubtful or is_flush):
                    break
                if intact_at <= start:
                    intact_at = self._first_inside(buffer, start, size)
                if not intact_at:
                    break
            elif length:
                frame = buffer[start:end]
                # Whole or not, a doubtful frame around an intact one is refused: chunking must not matter.
                if self._is_intact(frame) and not (doubtful and self._first_inside(buffer, start, end)):
                    frames.append(frame)
                    framed_bytes += length
                    start = self._find(buffer, end)
                    continue
            self.damaged_frames += length > 0 and self._is_expected(buffer, start)
            start = self._find(buffer, start + 1)
        self.skipped_bytes += start - framed_bytes
        self.pending = buffer[start:]
        return frames

    def _sure_frames(self, buffer: bytes) -> dict[int, int]:
        """The ends, by their starts, of any frames that are already known to be intact and not doubtful."""
        return {}

    def _first_inside(self, buffer: bytes, start: int, end: int) -> int:
        """Where the first intact frame after `start` and within `end` begins, or 0."""
        start = self._find(buffer, start + 1)
        while start < end:
            length = self._length(buffer, start)
            if 0 < length <= end - start and self._is_intact(buffer[start : start + length]):
                return start
            start = self._find(buffer, start + 1)
        return 0

    def _find(self, buffer: bytes, start: int) -> int:
        """Where the next frame may begin, or the end of the buffer."""
        found = buffer.find(b"\xb5", start)
        return found if found >= 0 else len(buffer)

    def _length(self, buffer: bytes, start: int) -> int:
        """The frame's size; 0 if none begins here; more than is left if that cannot be told yet."""
        left = len(buffer) - start
        if left > 1 and buffer[start + 1] != 0x62:
            return 0
        if left < 6:
            return 8
        length = 8 + buffer[start + 4] + 256 * buffer[start + 5]
        if buffer[start + 2] == 2 and length > 8:  # whole records, whatever their count says: some writers get it wrong
            if buffer[start + 3] == 0x15 and length % 32 != 24:
                return 0
            if buffer[start + 3] == 0x13 and (length % 4 or not 16 <= length <= SHORT_FRAME_BYTES):
                return 0
        return length if length <= MAX_FRAME_BYTES else 0

    def _is_intact(self, frame: bytes) -> bool:
        return checksum(frame[2:-2]) == (frame[-2], frame[-1])

    def _is_doubtful(self, buffer: bytes, start: int, length: int) -> bool:
        """Whether the frame is long and nothing bears its length out, as a RAWX's count does."""
        if length <= SHORT_FRAME_BYTES:
            return False
        return buffer[start : start + 4] != RAWX or buffer[start + 17 : start + 18] != bytes((length - 24 >> 5,))

    def _is_expected(self, buffer: bytes, start: int) -> bool:
        """Whether this start is too unlikely for chance, so that a wrong checksum means a damaged frame."""
        return True
