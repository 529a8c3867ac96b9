"""Run a script on real MicroPython with ulab, with the core importable as `scintrtk_edge.core`."""

import subprocess

from support.needs import ROOT, missing, tool

HOME = ROOT / "tests" / "micropython"


def run_micropython(script, *files):
    """Standard output of `script`, which finds `files` in its working folder."""
    if not (HOME / "node_modules").exists():
        missing("needs MicroPython: run `npm install --no-package-lock` in tests/micropython")
    arguments = [tool("node"), HOME / "run.mjs", script, ROOT / "edge" / "scintrtk_edge", *files]
    result = subprocess.run(arguments, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr
    return result.stdout
