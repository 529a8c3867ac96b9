"""Finding a serial port, and holding it alone."""

import fcntl
import os
import termios
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import serial

from scintrtk_edge.inputs.link import READ_BYTES, WAIT_S, LinkError
from scintrtk_edge.inputs.serial_access import explain_open_failure, find_rival

_UBLOX_VENDOR_ID = 0x1546
_FIRST_MODEM_PRODUCT_ID = 0x1000  # u-blox's receivers are 01a8, 01a9 and 01ab, and its modems 1102, 1146 and so on
_PI_PRIMARY_PORT = "/dev/serial0"
_PI_5_HEADER_PORT, _PI_5_DEBUG_NAME = "/dev/ttyAMA0", "ttyAMA10"


def likely_ports(exclude: Collection[str] = ()) -> list[str]:
    """u-blox USB receivers if there are any; otherwise USB serial adapters and the Raspberry Pi's header."""
    from serial.tools.list_ports import comports

    taken = {os.path.realpath(path) for path in exclude}
    usb = sorted(port for port in comports() if port.vid and port.device not in taken)
    ublox = [port for port in usb if port.vid == _UBLOX_VENDOR_ID]
    if receivers := [port.device for port in ublox if port.pid < _FIRST_MODEM_PRODUCT_ID]:
        return receivers
    on_pi = [_PI_5_HEADER_PORT] * _is_pi_5_debug_port(_PI_PRIMARY_PORT) + [_PI_PRIMARY_PORT]
    on_pi = [path for path in on_pi if os.path.exists(path) and os.path.realpath(path) not in taken]
    return [port.device for port in usb if port.vid != _UBLOX_VENDOR_ID] + on_pi


def _is_pi_5_debug_port(path: str) -> bool:
    return Path(os.path.realpath(path)).name == _PI_5_DEBUG_NAME


def wrong_port_hint(path: str) -> str:
    """What to add to the news that no receiver was found at this path. Usually nothing."""
    return _is_pi_5_debug_port(path) * (
        f" On this Raspberry Pi 5, {path} is the small debug connector. Pins 8 and 10 of the header are "
        f"{_PI_5_HEADER_PORT}, once dtoverlay=uart0-pi5 is in /boot/firmware/config.txt."
    )


class SerialPort:
    """A serial port, opened for this process alone. Every failure is a LinkError.

    warning: about a program that may be reading the port too, where that cannot be known for sure.
    """

    def __init__(self, path: str, baud: int) -> None:
        self.path = path
        self.device = os.path.realpath(path)
        if os.path.exists(path) and not Path(path).is_char_device():
            raise LinkError(f"{path} is not a serial port. To play a log, use `scintrtk replay`.")
        # Looked for first: merely opening the port would change the other program's baud rate.
        rival = find_rival(self.device) if os.path.exists(path) else None
        if rival and rival.evidence == "holds":
            raise LinkError(rival.explain(path))
        self.warning = rival.explain(path) if rival and rival.evidence == "names" else None
        try:
            self._serial = serial.Serial(path, baud, timeout=WAIT_S, write_timeout=2, exclusive=True)
        except (OSError, ValueError, termios.error) as error:
            raise LinkError(explain_open_failure(path, error, rival)) from None
        # Keeps out programs that ignore the lock. On a pseudo-terminal the flag would outlive this process.
        if not self.device.startswith("/dev/pts/"):
            with suppress(OSError):
                fcntl.ioctl(self._serial.fileno(), termios.TIOCEXCL)

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()

    @property
    def baud(self) -> int:
        return self._serial.baudrate

    def set_baud(self, baud: int) -> None:
        try:
            self._serial.baudrate = baud
        except (OSError, ValueError, termios.error):
            raise LinkError(f"{self.path} cannot be set to {baud} baud, or was unplugged.") from None

    def can_do(self, baud: int) -> bool:
        """Whether the adapter takes this rate. It is tried on the port, which is then set back."""
        old = self.baud
        try:
            self.set_baud(baud)
        except LinkError:
            return False
        finally:
            self.set_baud(old)
        return True

    def read(self) -> bytes:
        """Waits up to WAIT_S for one byte and takes whatever else has come."""
        data = b""
        try:
            data = self._serial.read(1)
            return data and data + self._serial.read(min(self._serial.in_waiting, READ_BYTES))
        except OSError:
            if data:
                return data
            raise LinkError(f"{self.path} went away: unplugged, or read by another program.") from None

    def write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except OSError:
            raise LinkError(f"{self.path} cannot be written to: unplugged, or stuck.") from None
