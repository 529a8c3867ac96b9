"""edge/deploy/install.py under a temporary root. Nothing is downloaded: the libraries are those of this environment."""

import os
import re
import runpy
import subprocess
import sys
import sysconfig
import tomllib

import pytest

from support.needs import ROOT, tool

OFFLINE = {
    "PIP_NO_INDEX": "1",
    "PIP_NO_DEPS": "1",
    "PIP_NO_BUILD_ISOLATION": "0",  # pip reads this as the value of "build isolation"
    "PIP_COMPILE": "0",
    "PYTHONPATH": os.pathsep.join([sysconfig.get_path("purelib"), sysconfig.get_path("platlib")]),
}


def install(root, *options):
    command = [sys.executable, ROOT / "edge/deploy/install.py", "--root", root, *options]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | OFFLINE)


def files(root):
    return {str(path.relative_to(root)) for path in root.rglob("*") if not path.is_dir() or path.is_symlink()}


def test_a_dry_run_names_every_step_and_changes_nothing(tmp_path):
    result = install(tmp_path, "--dry-run")
    assert all(word in result.stdout for word in ("dialout", "station.toml", "99-scintrtk.rules", "scintrtk.service"))
    assert (result.returncode, list(tmp_path.iterdir())) == (0, [])


def test_install_upgrade_and_uninstall_leave_settings_and_data_alone(tmp_path):
    tool("systemd-sysusers")
    result = install(tmp_path)
    assert result.returncode == 0, result.stderr
    settings, units = tmp_path / "etc/scintrtk/station.toml", tmp_path / "etc/systemd/system"
    assert settings.stat().st_mode & 0o777 == 0o640
    assert re.search("(?m)^dialout:.*:scintrtk$", (tmp_path / "etc/group").read_text())
    assert (units / "multi-user.target.wants/scintrtk.service").is_symlink()
    assert (tmp_path / "etc/udev/rules.d/99-scintrtk.rules").exists()
    (library,) = (tmp_path / "opt/scintrtk").glob("lib/*/site-packages")
    assert {path.name.partition("-")[0] for path in library.glob("scintrtk*")} == {"scintrtk_edge"}
    assert (library / "scintrtk_edge/station/page/index.html").exists()

    settings.write_text(text := '[storage]\ndir = "/mnt/usb disk/gnss"\n')
    (log := tmp_path / "var/lib/scintrtk/rover-undated.ubx").write_bytes(b"data")
    first = (tmp_path / "opt/scintrtk").resolve()
    assert install(tmp_path).returncode == 0
    assert not first.exists() and (tmp_path / "mnt/usb disk/gnss").is_dir()
    program = tmp_path / "opt/scintrtk/bin/scintrtk-edge"
    assert b"--role" in subprocess.check_output([program, "run", "--help"], env=os.environ | OFFLINE)

    unit = units / "scintrtk.service"
    unit.write_text(unit.read_text().replace("/opt/scintrtk/bin/scintrtk-edge", str(program)))
    environment = os.environ | {"SYSTEMD_LOG_LEVEL": "debug"}
    verdict = subprocess.run([tool("systemd-analyze"), "verify", unit], capture_output=True, text=True, env=environment)
    assert verdict.returncode == 0
    for line in ("RequiresMountsFor: /var/lib/scintrtk", "RequiresMountsFor: /mnt/usb disk/gnss"):
        assert line in verdict.stdout
    assert "ReadWritePaths: /mnt/usb disk/gnss" in verdict.stdout

    assert install(tmp_path, "--uninstall").returncode == 0
    assert {name for name in files(tmp_path) if "scintrtk" in name} == {
        str(p.relative_to(tmp_path)) for p in (settings, log)
    }
    assert (settings.read_text(), log.read_bytes()) == (text, b"data")


def test_a_failed_upgrade_leaves_the_present_install_in_place(tmp_path):
    tool("systemd-sysusers")
    (program := tmp_path / "opt/scintrtk/bin/scintrtk-edge").parent.mkdir(parents=True)
    program.write_text("the release before")
    (tmp_path / "opt/scintrtk.a").write_text("in the way of the new environment")
    result = install(tmp_path)
    assert result.returncode == 1 and result.stderr.startswith("Error: ")
    assert program.read_text() == "the release before"


@pytest.mark.parametrize("options", [(), ("--uninstall",)])
def test_a_users_files_in_the_environments_folder_are_not_deleted(tmp_path, options):
    (log := tmp_path / "opt/scintrtk/data/rover.ubx").parent.mkdir(parents=True)
    log.write_bytes(b"data")
    assert "opt/scintrtk/data is not ours" in install(tmp_path, *options).stderr
    assert files(tmp_path) == {"opt/scintrtk/data/rover.ubx"}


def test_a_storage_folder_that_the_unit_would_hide_is_refused(tmp_path):
    (python := tmp_path / "opt/scintrtk.a/bin/python").parent.mkdir(parents=True)
    python.write_text(f'#!/bin/sh\nexec {sys.executable} "$@"')  # in place of building an environment
    python.chmod(0o755)
    (settings := tmp_path / "etc/scintrtk/station.toml").parent.mkdir(parents=True)
    settings.write_text('[storage]\ndir = "/mnt/../home/pi/gnss"\n')
    steps = runpy.run_path(ROOT / "edge/deploy/install.py")["Installation"](tmp_path).install_steps()
    with pytest.raises(OSError, match="may not be under /home"):
        next(do for words, do in steps if "storage.dir" in words)()


def test_the_station_alone_needs_the_wholes_versions_of_its_own_libraries():
    whole, edge = (tomllib.loads((ROOT / at / "pyproject.toml").read_text())["project"] for at in ("", "edge"))
    hosts = {"h5netcdf", "h5py", "hatanaka", "matplotlib", "rich", "scipy"}
    assert set(edge["dependencies"]) <= set(whole["dependencies"])
    assert not hosts & {requirement.partition(">")[0] for requirement in edge["dependencies"]}
    assert edge["optional-dependencies"]["fleet"] == whole["optional-dependencies"]["fleet"]


def test_the_station_never_asks_for_the_wholes_version():
    """Installed alone, it has another distribution's name."""
    sources = (ROOT / "edge/scintrtk_edge").rglob("*.py")
    assert [path.name for path in sources if "importlib.metadata" in path.read_text()] == []
