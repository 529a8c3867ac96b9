#!/usr/bin/env python3
"""Sets a Raspberry Pi up as a station, or upgrades one. Settings and data that are there already stay as they are."""

import argparse
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

DEPLOY = Path(__file__).resolve().parent
USER = "scintrtk"
UNIT = "scintrtk.service"
_ACCOUNT = f'u {USER} - "scintrtk GNSS station" /var/lib/scintrtk\nm {USER} dialout\n'
_ENVIRONMENT = {".gitignore", "bin", "include", "lib", "lib64", "pyvenv.cfg", "share"}  # what venv and pip make
_NO_STORAGE = {
    **dict.fromkeys(("/home", "/root", "/run/user", "/tmp", "/var/tmp"), "which the unit hides from the station"),
    **dict.fromkeys(("/opt/scintrtk", "/opt/scintrtk.a", "/opt/scintrtk.b"), "which every upgrade replaces"),
}
_READ_STORAGE_DIR = """
import pathlib, sys
from scintrtk_edge.errors import InputError
from scintrtk_edge.station.command import read_settings
try:
    print(read_settings(pathlib.Path(sys.argv[1])).storage.dir or "")
except InputError as error:
    sys.exit(str(error))
"""

Step = tuple[str, Callable[[], object]]  # what it does, in words, and doing it


class Installation:
    """The steps that install or remove a station. Under any root but / they leave the running system alone."""

    def __init__(self, root: Path) -> None:
        self.root, self._is_live = root, root == Path("/")
        self._link = root / "opt/scintrtk"
        self._settings = root / "etc/scintrtk/station.toml"
        self._account = root / "etc/sysusers.d/scintrtk.conf"
        self._rule = root / "etc/udev/rules.d/99-scintrtk.rules"
        self._unit = root / "etc/systemd/system" / UNIT
        self._storage_unit = root / f"etc/systemd/system/{UNIT}.d/storage.conf"
        # An upgrade is built beside the environment in use, so that a failure leaves the station running.
        self._new, self._old = (root / f"opt/scintrtk.{side}" for side in "ab")
        if self._link.resolve() == self._new.resolve():
            self._new, self._old = self._old, self._new
        self._source = DEPLOY.parents[1 if (self._link / "bin/scintrtk").exists() else 0]  # host commands stay

    def refuse_foreign_files(self) -> None:
        """Raises OSError if an environment's folder holds more than an environment, since it will be deleted whole."""
        for folder in (path for path in (self._link, self._old, self._new) if path.is_dir()):
            if foreign := sorted({path.name for path in folder.iterdir()} - _ENVIRONMENT):
                raise OSError(f"{folder / foreign[0]} is not ours and would be deleted; move it out of {folder}")

    def install_steps(self) -> list[Step]:
        is_first = not self._settings.exists()
        return [
            (f"Add the user {USER}, in the group dialout", self._add_user),
            (f"Install {self._source} into {self._new}", self._build),
            (f"{'Write' if is_first else 'Keep'} {self._settings}", self._write_settings if is_first else lambda: None),
            (f"Check the settings, and name their storage.dir in {self._storage_unit}", self._allow_storage),
            (f"Write {self._rule}", lambda: _write(self._rule, (DEPLOY / self._rule.name).read_text())),
            (f"Write {self._unit}", lambda: _write(self._unit, (DEPLOY / UNIT).read_text())),
            (f"Point {self._link} at the new environment, and remove the old one", self._switch),
            ("Start the station, now and at every boot", self._start),
        ]

    def uninstall_steps(self) -> list[Step]:
        ours = (self._unit, self._storage_unit, self._rule, self._account, self._link, self._old, self._new)
        return [
            *([("Stop the station", self._stop)] if self._unit.exists() else []),
            *((f"Remove {path}", partial(_remove, path)) for path in ours if os.path.lexists(path)),
            (f"Keep {self._settings}, the data, and the user {USER} who owns them", self._reload),
        ]

    def _add_user(self) -> None:
        _write(self._account, _ACCOUNT)
        _run("systemd-sysusers", f"--root={self.root}", self._account)

    def _build(self) -> None:
        _run(sys.executable, "-m", "venv", "--clear", self._new)
        _run(self._new / "bin/pip", "install", "--quiet", "--no-cache-dir", f"{self._source}[fleet]")

    def _write_settings(self) -> None:
        """Writes the first station.toml, for root and the station alone to read: it will hold passwords."""
        _write(self._settings, (DEPLOY / "station.toml").read_text())
        self._settings.chmod(0o640)
        self._give(self._settings, group_only=True)

    def _allow_storage(self) -> None:
        """Makes storage.dir, and lets the unit wait for its disk and write to it."""
        named = _run(self._new / "bin/python", "-c", _READ_STORAGE_DIR, self._settings).strip()
        if not named:
            return _remove(self._storage_unit)
        named = os.path.normpath(named)
        folder = Path("/", os.path.relpath(named, self.root) if Path(named).is_relative_to(self.root) else named)
        if barred := next((name for name in _NO_STORAGE if folder.is_relative_to(name)), None):
            raise OSError(f"storage.dir may not be under {barred}, {_NO_STORAGE[barred]}; change {self._settings}")
        if not (here := self.root / folder.relative_to("/")).exists():
            here.mkdir(parents=True)
            self._give(here)
        quoted = '"{}"'.format(str(folder).replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%"))
        _write(self._storage_unit, f"[Unit]\nRequiresMountsFor={quoted}\n\n[Service]\nReadWritePaths={quoted}\n")

    def _give(self, path: Path, group_only: bool = False) -> None:
        """Hands a path to the station's user, whose numbers come from the root's own /etc/passwd."""
        if os.geteuid() == 0:
            entries = (line.split(":") for line in (self.root / "etc/passwd").read_text().splitlines())
            user_id, group_id = next(map(int, entry[2:4]) for entry in entries if entry[0] == USER)
            os.chown(path, 0 if group_only else user_id, group_id)

    def _switch(self) -> None:
        if self._is_live:
            _run("systemctl", "daemon-reload")
            _run("systemctl", "stop", UNIT)
        _remove(self._link)
        self._link.symlink_to(self._new.name)
        _remove(self._old)

    def _start(self) -> None:
        _run("systemctl", f"--root={self.root}", "enable", UNIT)
        self._reload()
        if self._is_live:
            _run("udevadm", "trigger", "--subsystem-match=tty", "--settle")
            _run("systemctl", "start", UNIT)

    def _stop(self) -> None:
        if self._is_live:
            _run("systemctl", "stop", UNIT)
        _run("systemctl", f"--root={self.root}", "disable", UNIT)

    def _reload(self) -> None:
        if self._is_live:
            _run("systemctl", "daemon-reload")
            _run("udevadm", "control", "--reload")


def _run(*command: object) -> str:
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if result.returncode:
        raise OSError(f"{Path(str(command[0])).name} failed: {(result.stderr or result.stdout).strip()}")
    return result.stdout


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.draft")
    draft.write_text(text)
    draft.replace(path)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dry-run", action="store_true", help="say what would be done, and do none of it")
    parser.add_argument("--uninstall", action="store_true", help="remove all but the settings, the data and the user")
    parser.add_argument("--root", type=Path, default="/", metavar="DIR", help="work under this folder, for a trial")
    options = parser.parse_args()
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Error: scintrtk needs Python 3.11 or later, which Raspberry Pi OS has from version 12.")
    installation = Installation(options.root.resolve())
    if installation.root == Path("/") and os.geteuid() and not options.dry_run:
        sys.exit("Error: run this with sudo.")
    os.umask(0o022)
    try:
        installation.refuse_foreign_files()
        for words, do in installation.uninstall_steps() if options.uninstall else installation.install_steps():
            print(words, flush=True)
            if not options.dry_run:
                do()
    except OSError as error:
        sys.exit(f"Error: {error}")
    print("That was a dry run: nothing was changed." if options.dry_run else "Done.")


if __name__ == "__main__":
    main()
