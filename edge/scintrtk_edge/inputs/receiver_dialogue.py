"""Questions to a u-blox receiver, with its answers picked out of the running stream."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from scintrtk_edge.inputs.link import LinkError, Steps
from scintrtk_edge.inputs.pieces import Piece, Splitter, ubx_frame
from scintrtk_edge.inputs.serial_port import SerialPort

MON_VER = b"\x0a\x04"
ACK, NAK = b"\x05\x01", b"\x05\x00"
_ANSWER_S = 1.0  # u-blox promises an acknowledgement within a second
_LONGEST_BACKLOG_BYTES = 16384
_TAIL_BYTES = 8192


@dataclass(frozen=True)
class Identity:
    """A receiver's model, firmware and protocol version, as it answers when asked."""

    model: str
    firmware: str
    protocol: float

    @property
    def has_valset(self) -> bool:
        return self.protocol > 23.01

    def __str__(self) -> str:
        return f"{self.model}, firmware {self.firmware}, protocol {self.protocol:.2f}"


def parse_identity(payload: bytes) -> Identity:
    """Reads MON-VER: a software and a hardware version, then lines of 30 bytes such as PROTVER=27.31."""
    fields = [payload[:30], payload[30:40], *(payload[at : at + 30] for at in range(40, len(payload), 30))]
    software, hardware, *lines = (re.sub(rb"[^ -~]", b"", field.split(b"\0")[0]).decode() for field in fields)
    facts = dict(re.findall(r"^(MOD|FWVER|PROTVER)[= ](.+)$", "\n".join(lines), re.MULTILINE))
    stated = re.match(r"[0-9]+(\.[0-9]+)?", facts.get("PROTVER", ""))
    protocol = float(stated[0]) if stated else 27.0 if hardware > "00080000" else 14.0
    return Identity(facts.get("MOD", f"u-blox hardware {hardware}"), facts.get("FWVER", software), protocol)


class Dialogue:
    """Sends polls and commands on a serial port, and waits for their answers.

    heard: whether any valid frame has come since `restart`, which proves the baud rate right.
    """

    def __init__(self, port: SerialPort, clock_s: Callable[[], float]) -> None:
        self.port = port
        self.tail = b""  # the latest bytes that were listened to, at any baud rate
        self._clock_s = clock_s
        self.restart()

    def restart(self, baud: int | None = None) -> None:
        """Forgets what was heard, and changes the port's baud rate if one is given."""
        if baud and baud != self.port.baud:
            self.port.set_baud(baud)
        self.heard = False
        self._splitter = Splitter()

    def listen(self, wanted: Callable[[Piece], bool], duration_s: float) -> Steps[Piece | None]:
        """Waits up to `duration_s` for the first valid frame that is wanted."""
        end_s = self._clock_s() + duration_s
        while True:
            data = self.port.read()
            self.tail = (self.tail + data)[-_TAIL_BYTES:]
            is_last = self._clock_s() >= end_s
            pieces = self._splitter.feed(data)
            if is_last or not data:  # damage that looks like the start of a long frame must not hide an answer
                pieces += self._splitter.flush()
            frames = [piece for piece in pieces if piece.protocol != "damage"]
            self.heard |= bool(frames)
            found = next(filter(wanted, frames), None)
            yield data
            if found or is_last:
                return found

    def pause(self, duration_s: float) -> Steps[None]:
        yield from self.listen(lambda _: False, duration_s)

    def identify(self) -> Steps[Identity | None]:
        """Polls MON-VER. Gives up quickly unless frames show that the baud rate is right."""

        def is_version(piece: Piece) -> bool:
            return piece.ubx_id == MON_VER and len(piece.payload) >= 40

        self.port.write(ubx_frame(MON_VER))
        answer = yield from self.listen(is_version, 0.2 + 3000 / self.port.baud)
        if not answer and self.heard:
            answer = yield from self._ask(ubx_frame(MON_VER), is_version)
        return parse_identity(answer.payload) if answer else None

    def command(self, frame: bytes) -> Steps[bool | None]:
        """Sends a command, and gives whether it was accepted; None if a receiver that is still there ignored it."""
        answer = yield from self._ask(frame, lambda piece: piece.ubx_id in (ACK, NAK) and piece.payload == frame[2:4])
        if answer:
            return answer.ubx_id == ACK
        yield from self._check_still_there()
        return None

    def poll(self, frame: bytes, tries: int = 1) -> Steps[bytes | None]:
        """Sends a poll, and gives the payload of the reply.

        That is None if refused, or ignored by a receiver that is still there.
        """
        ubx_id = frame[2:4]
        replies: list[bytes] = []

        def is_end(piece: Piece) -> bool:
            if piece.ubx_id == ubx_id:
                replies.append(piece.payload)
                return ubx_id[0] != 0x06  # a CFG reply is followed by an ACK, which the next command must not take
            return piece.ubx_id in (ACK, NAK) and piece.payload == ubx_id

        if not ((yield from self._ask(frame, is_end, tries)) or replies):
            yield from self._check_still_there()
        return replies[-1] if replies else None

    def _check_still_there(self) -> Steps[None]:
        self.restart()
        if not ((yield from self.identify()) or (yield from self.identify())):
            raise LinkError("The receiver stopped answering while it was being set up.")

    def _ask(self, frame: bytes, is_answer: Callable[[Piece], bool], tries: int = 2) -> Steps[Piece | None]:
        # On a saturated line the answer queues behind the data.
        timeout_s = _ANSWER_S + min(2.0, 10 * _LONGEST_BACKLOG_BYTES / self.port.baud) / 2
        for _ in range(tries):
            self.port.write(frame)
            if answer := (yield from self.listen(is_answer, timeout_s)):
                return answer
        return None
