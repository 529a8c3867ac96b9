"""Finding a serial port, and holding it alone."""

import errno
import fcntl
import glob
import os
import termios
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import serial

from scintrtk_edge.inputs.link import READ_BYTES, WAIT_S, LinkError

_UBLOX_VENDOR_ID = 0x1546
_PI_HEADER_PORT = "/dev/serial0"
_ADVICE = {
    "gpsd": "Stop it with `sudo systemctl disable --now gpsd.socket gpsd` and set USBAUTO=false in /etc/default/gpsd.",
    "ModemManager": "Install the udev rule that tells it to leave the receiver alone.",
    "agetty": "Turn the serial login console off.",
}


def likely_ports(exclude: Collection[str] = ()) -> list[str]:
    """u-blox USB devices if there are any; otherwise USB serial adapters and the Raspberry Pi's header."""
    from serial.tools.list_ports import comports

    taken = {os.path.realpath(path) for path in exclude}
    usb = sorted(port for port in comports() if port.vid and port.device not in taken)
    if ublox := [port.device for port in usb if port.vid == _UBLOX_VENDOR_ID]:
        return ublox
    has_header = os.path.exists(_PI_HEADER_PORT) and os.path.realpath(_PI_HEADER_PORT) not in taken
    return [port.device for port in usb] + [_PI_HEADER_PORT] * has_header


def _other_holder(device: str) -> tuple[str, int] | None:
    """Name and id of another process that has the device open. Most take no lock, so the lock alone would miss them."""
    for process in glob.glob("/proc/[0-9]*"):
        process_id = int(os.path.basename(process))
        if process_id != os.getpid():
            with suppress(OSError):  # it has ended, or is another user's
                if any(_target(entry.path) == device for entry in list(os.scandir(f"{process}/fd"))):
                    return Path(process, "comm").read_text(errors="replace").strip(), process_id
    return None


def _target(symlink: str) -> str | None:
    try:
        return os.readlink(symlink)
    except OSError:
        return None


def _explain_open_failure(path: str, error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code == errno.ENOENT:
        return f"{path} does not exist. Is the receiver plugged in?"
    if code == errno.EACCES:
        return f"No permission to open {path}. Add this user to the group dialout and log in again."
    if code in (errno.EBUSY, errno.EAGAIN):
        return f"{path} is held by another program, such as gpsd. `sudo fuser -v {path}` names it."
    return f"Cannot open {path}: {os.strerror(code).lower() if code else 'it is not a serial port'}."


class SerialPort:
    """Every failure is a LinkError."""

    def __init__(self, path: str, baud: int) -> None:
        self.path = path
        self.device = os.path.realpath(path)
        if os.path.exists(path) and not Path(path).is_char_device():
            raise LinkError(f"{path} is not a serial port. To play a log, use `scintrtk replay`.")
        # Looked for first: merely opening the port would change the other program's baud rate.
        if os.path.exists(path) and (holder := _other_holder(self.device)):
            advice = _ADVICE.get(holder[0], "Stop it: two readers each get part of the data.")
            raise LinkError(f"{path} is held by another program, {holder[0]} (process {holder[1]}). {advice}")
        try:
            self._serial = serial.Serial(path, baud, timeout=WAIT_S, write_timeout=2, exclusive=True)
        except (OSError, ValueError, termios.error) as error:
            raise LinkError(_explain_open_failure(path, error)) from None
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
        """Tried on the port, which is then set back."""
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
