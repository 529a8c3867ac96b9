"""Faults on a schedule, and what each does to the virtual receiver, the caster and their data."""

import math
import random
import re
from collections.abc import Iterable
from dataclasses import dataclass
from http import HTTPStatus

from scintrtk_edge.errors import InputError
from scintrtk_edge.inputs.pieces import SFRBX
from scintrtk_sim.hardware.bursts import Burst
from scintrtk_sim.hardware.caster import LoopbackCaster
from scintrtk_sim.hardware.rawx_edits import filled_to, is_rawx, with_clock_offset
from scintrtk_sim.hardware.receiver import VirtualReceiver

# Kind: its value's default, lowest and highest; None if it takes none.
KINDS: dict[str, tuple[float, float, float] | None] = {
    "corrupt": (0.001, 0, 1),  # share of bytes
    "lose": (0.001, 0, 1),  # share of bytes
    "drop-epochs": (0.05, 0, 1),  # share of epochs
    "full-sky": None,
    "unplug": None,
    "silence": None,
    "reboot": None,
    "clock-reset": (21, -1000, 1000),  # ms
    "jamming": None,
    "base-outage": None,
    "base-delay": (5, 0, 600),  # s
    "caster-error": (503, 200, 599),  # HTTP status
}
RECEIVER_OFF = ("unplug", "silence", "reboot")
BASE_OFF = ("base-outage", "caster-error")
_NUMBER = r"[0-9]{1,9}(?:\.[0-9]{1,9})?"
_SYNTAX = re.compile(rf"([a-z-]+)@({_NUMBER})(?:\+({_NUMBER}))?(?:=(-?{_NUMBER}))?")


@dataclass(frozen=True)
class Fault:
    """One fault of a kind in KINDS. Times are seconds of GNSS time since the rover's first epoch."""

    kind: str
    start_s: float
    duration_s: float = 1.0
    value: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(f"There is no fault {self.kind!r}; the kinds are {', '.join(KINDS)}.")
        limits = KINDS[self.kind]
        if self.value is None:
            return
        if not limits:
            raise InputError(f"The fault {self.kind} takes no value.")
        if not limits[1] <= self.value <= limits[2]:
            raise InputError(f"The value of the fault {self.kind} must be from {limits[1]} to {limits[2]}.")
        if self.kind == "caster-error" and self.value not in list(HTTPStatus):
            raise InputError(f"{self.value:g} is not an HTTP status.")

    @property
    def size(self) -> float:
        """The value, or its kind's default."""
        return (KINDS[self.kind] or (1.0,))[0] if self.value is None else self.value


def parse_fault(text: str) -> Fault:
    """Parses KIND@START[+DURATION][=VALUE], such as base-delay@60+30=8."""
    if not (match := _SYNTAX.fullmatch(text.strip())):
        raise InputError(f"The fault {text[:80]!r} is not of the form KIND@START[+DURATION][=VALUE].")
    return Fault(match[1], float(match[2]), float(match[3] or 1), float(match[4]) if match[4] else None)


class Schedule:
    """Switches faults on and off as simulated time passes. The same seed gives the same damage."""

    def __init__(
        self, faults: Iterable[Fault | str], receiver: VirtualReceiver, caster: LoopbackCaster | None, seed: int
    ) -> None:
        self._faults = [parse_fault(fault) if isinstance(fault, str) else fault for fault in faults]
        edges = [(fault.start_s, False, number) for number, fault in enumerate(self._faults)]
        edges += [(fault.start_s + fault.duration_s, True, number) for number, fault in enumerate(self._faults)]
        self._edges = sorted(edges, reverse=True)
        self._active: list[Fault] = []
        self._receiver = receiver
        self._caster = caster
        self._epoch_random = random.Random(seed)
        self._byte_random = random.Random(seed)
        self._clock_offset_s = 0.0
        self._just_reset = False

    @property
    def next_change_s(self) -> float:
        return self._edges[-1][0] if self._edges else math.inf

    def is_active(self, *kinds: str) -> bool:
        return any(fault.kind in kinds for fault in self._active)

    def size(self, kind: str) -> float:
        """The largest value among the active faults of a kind, or 0."""
        return max((fault.size for fault in self._active if fault.kind == kind), default=0.0)

    def change(self) -> None:
        """Starts or ends the fault that is due at `next_change_s`."""
        _, is_end, number = self._edges.pop()
        fault = self._faults[number]
        if is_end:
            self._active.remove(fault)
        else:
            self._active.append(fault)
            self._begin(fault)
        if fault.kind == "unplug" and not self.is_active("unplug"):
            self._receiver.plug_in()
        if fault.kind == "caster-error" and self._caster:
            self._caster.refuse(int(self.size("caster-error")) or None)
        self._receiver.silent = self.is_active(*RECEIVER_OFF)
        self._receiver.firmware.jammed = self.is_active("jamming")
        self._receiver.line_fault = self._damage if self.is_active("corrupt", "lose") else bytes

    def _begin(self, fault: Fault) -> None:
        if fault.kind == "unplug":
            self._receiver.unplug()
        elif fault.kind == "reboot":
            self._receiver.reboot()
        elif fault.kind == "clock-reset":
            self._clock_offset_s += round(fault.size) / 1000
            self._just_reset = True

    def measure(self, burst: Burst, now_s: float) -> None:
        """Hands the receiver a burst as the active faults leave it."""
        pieces = burst.pieces
        if self.is_active("full-sky"):
            pieces = [filled_to(p, self._receiver.model.limits.signals) if is_rawx(p) else p for p in pieces]
        overloaded = self.is_active("drop-epochs") and self._epoch_random.random() < self.size("drop-epochs")
        if overloaded:
            pieces = [piece for piece in pieces if piece.ubx_id == SFRBX]
        elif (self._clock_offset_s or self._just_reset) and any(map(is_rawx, pieces)):
            pieces = [with_clock_offset(p, self._clock_offset_s, self._just_reset) if is_rawx(p) else p for p in pieces]
            self._just_reset = False
        self._receiver.measure(burst._replace(pieces=pieces), now_s, overloaded)

    def _damage(self, data: bytes) -> bytes:
        chance, lose, corrupt = self._byte_random.random, self.size("lose"), self.size("corrupt")
        kept = (byte for byte in data if chance() >= lose)
        return bytes(byte ^ 1 << int(8 * chance()) if chance() < corrupt else byte for byte in kept)
