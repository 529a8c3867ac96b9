"""The project as a user gets it: installed, and run away from the checkout. Nothing is downloaded."""

import os
import subprocess
import sys
import sysconfig

import pytest

from support.needs import ROOT, missing, tool

PACKAGES = {"scintrtk_edge": "edge", "scintrtk_sim": "firmware_sim", "scintrtk_host": "host"}


def output(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def wheel(folder):
    """Built from the source archive, so that a file missing from either shows."""
    output(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder / "dist", ROOT)
    (path,) = (folder / "dist").glob("*.whl")
    return path


def git_url(_folder):
    tool("git")
    if not (ROOT / ".git").exists():
        missing("needs a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_it_installs_and_solves_outside_the_checkout(source, tmp_path):
    target = tmp_path / "installed"
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--no-cache-dir"]
    output(sys.executable, "-m", "pip", "install", *offline, "--target", target, source(tmp_path))
    # With -S the dependencies are found, but not the .pth file that points at the checkout.
    paths = os.pathsep.join([str(target), sysconfig.get_path("purelib"), sysconfig.get_path("platlib")])

    def run(name, *arguments):
        environment = os.environ | {"PYTHONPATH": paths}
        return output(sys.executable, "-S", target / "bin" / name, *arguments, cwd=tmp_path, env=environment)

    (tmp_path / "short.toml").write_text("duration_s = 20\nrate_hz = 1\n[[bases]]\neast_m = 100\n")
    run("scintrtk", "simulate", "short.toml", "-o", "logs")
    rows = run("scintrtk", "solve", "logs/rover.ubx", "--base", "logs/base.rtcm3").splitlines()
    assert rows[-1].split()[5] == "1"
    assert "check" in run("scintrtk-edge", "--help")
    for package, folder in PACKAGES.items():
        data = [path for path in (ROOT / folder / package).rglob("*.*") if path.suffix not in (".py", ".pyc")]
        assert [path for path in data if not (target / path.relative_to(ROOT / folder)).exists()] == []
