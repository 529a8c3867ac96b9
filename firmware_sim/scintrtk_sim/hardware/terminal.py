"""The device's end of a pseudo-terminal, behind a name that survives unplugging."""

import os
import re
import select
import termios
import tty
from contextlib import suppress
from pathlib import Path

from scintrtk_edge.errors import InputError

_BAUDS = {getattr(termios, name): int(name[1:]) for name in dir(termios) if re.fullmatch(r"B\d+", name)}


class Terminal:
    """A pseudo-terminal, named by a symlink.

    Only the master end stays open, so the kernel can tell whether anyone holds the other.
    """

    def __init__(self, symlink: Path) -> None:
        if os.path.lexists(symlink) and not _is_stale(symlink):
            raise InputError(f"{symlink}: already exists")
        self._symlink = symlink
        self.master, slave = os.openpty()
        tty.setraw(slave)
        self._device = os.ttyname(slave)
        os.close(slave)
        os.set_blocking(self.master, False)
        try:
            symlink.unlink(missing_ok=True)
            os.symlink(self._device, symlink)
        except OSError as error:
            os.close(self.master)
            raise InputError(f"{symlink}: {error.strerror}") from None

    def close(self) -> None:
        self._symlink.unlink(missing_ok=True)
        os.close(self.master)

    @property
    def host_baud(self) -> int:
        return _BAUDS.get(termios.tcgetattr(self.master)[5], 0)

    @property
    def is_held(self) -> bool:
        """Whether a program has the port open."""
        poller = select.poll()
        poller.register(self.master, 0)
        return not poller.poll(0)  # a hang-up is always reported

    def has_unread_bytes(self) -> bool:
        with suppress(OSError):
            slave = os.open(self._device, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
            poller = select.poll()
            poller.register(slave, select.POLLIN)
            try:
                return bool(poller.poll(0))
            finally:
                os.close(slave)
        return False

    def read(self) -> bytes:
        try:
            return os.read(self.master, 4096)
        except OSError:
            return b""

    def write(self, data: bytes | bytearray) -> int:
        try:
            return os.write(self.master, data)
        except OSError:
            return 0


def _is_stale(symlink: Path) -> bool:
    """Whether the symlink was left behind by a simulator that was killed."""
    return symlink.is_symlink() and os.readlink(symlink).startswith("/dev/pts/") and not symlink.exists()
