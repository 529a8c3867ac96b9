"""Why a serial port cannot be had: who else holds it, or which permission is missing."""

import errno
import glob
import grp
import os
import pwd
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_NO_CONSOLE = "Turn the serial login console off, on a Raspberry Pi with `sudo raspi-config`."
_ADVICE = {
    "gpsd": "Stop it with `sudo systemctl disable --now gpsd.socket gpsd` and set USBAUTO=false in /etc/default/gpsd.",
    "ModemManager": "Install the udev rule that tells it to leave the receiver alone.",
    "agetty": _NO_CONSOLE,
    "getty": _NO_CONSOLE,
    "login": _NO_CONSOLE,
}
_GROUP_MAY_USE = stat.S_IRGRP | stat.S_IWGRP


class Rival(NamedTuple):
    """Another process that has the port, or may have it.

    evidence: "holds" it; "names" it on its command line; or only "runs", and is known to take ports on hot-plug.
    """

    name: str
    process_id: int
    evidence: str

    def explain(self, path: str) -> str:
        verb = "is held" if self.evidence == "holds" else "is probably held"
        advice = _ADVICE.get(self.name, "Stop it: two readers each get part of the data.")
        return f"{path} {verb} by another program, {self.name} (process {self.process_id}). {advice}"


def find_rival(device: str) -> Rival | None:
    """The other process that most likely has the port.

    Most programs take no lock, so the lock alone would miss them.
    """
    return min(_rivals(device), key=lambda rival: ("holds", "names", "runs").index(rival.evidence), default=None)


def _rivals(device: str) -> Iterator[Rival]:
    for process in glob.glob("/proc/[0-9]*"):
        process_id = int(os.path.basename(process))
        with suppress(OSError):  # it has ended
            if process_id != os.getpid() and (evidence := _evidence(process, device)):
                yield Rival(_name(process), process_id, evidence)


def _name(process: str) -> str:
    return "".join(filter(str.isprintable, Path(process, "comm").read_text(errors="replace")))


def _evidence(process: str, device: str) -> str | None:
    with suppress(PermissionError):
        return "holds" if any(_target(entry.path) == device for entry in list(os.scandir(f"{process}/fd"))) else None
    # Another user's open files are hidden, but not its controlling terminal or its command line.
    terminal = int(Path(process, "stat").read_bytes().rpartition(b")")[2].split()[4])
    if terminal == os.stat(device).st_rdev:
        return "holds"
    if _name(process) != "gpsd":
        return None
    arguments = map(os.fsdecode, Path(process, "cmdline").read_bytes().split(b"\0"))
    return "names" if any(word.startswith("/") and os.path.realpath(word) == device for word in arguments) else "runs"


def _target(symlink: str) -> str | None:
    try:
        return os.readlink(symlink)
    except FileNotFoundError:
        return None


def explain_open_failure(path: str, error: Exception, rival: Rival | None) -> str:
    """Why a port could not be opened, and what to do about it."""
    code = getattr(error, "errno", None)
    if code == errno.ENOENT:
        return f"{path} does not exist. Is the receiver plugged in?"
    if code == errno.EACCES:
        return f"No permission to open {path}. {_permission_advice(path)}"
    if code == errno.EBUSY and rival:
        return rival.explain(path)
    if code in (errno.EBUSY, errno.EAGAIN):
        return f"{path} is held by another program, such as gpsd. `sudo fuser -v {path}` names it."
    return f"Cannot open {path}: {os.strerror(code).lower() if code else 'it is not a serial port'}."


def _permission_advice(path: str) -> str:
    try:
        status = os.stat(path)
        group, user = grp.getgrgid(status.st_gid), pwd.getpwuid(os.geteuid()).pw_name
    except (OSError, KeyError):
        return f"`ls -lL {path}` shows who may use it."
    if status.st_mode & _GROUP_MAY_USE != _GROUP_MAY_USE or status.st_gid == 0:
        return (
            f"Joining a group will not help, because it is {stat.filemode(status.st_mode)} for the group "
            f"{group.gr_name}. A serial login console leaves a port like that: turn it off and reboot. "
            "Otherwise install the udev rule."
        )
    if status.st_gid in (os.getegid(), *os.getgroups()):
        return f"This user is in its group {group.gr_name}, so a sandbox or a security policy forbids it."
    if user in group.gr_mem:
        return f"{user} has joined the group {group.gr_name}, but that takes effect only after logging in again."
    return f"Run `sudo usermod -aG {group.gr_name} {user}` and log in again."
