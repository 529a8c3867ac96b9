"""`scintrtk solve` on inputs of the kinds that users of similar tools report."""

import subprocess
import sys

from support.goals import environment
from support.needs import shared


def test_every_awkward_input_gives_its_right_result():
    run = subprocess.run(
        [sys.executable, shared("tools/awkward.py")], capture_output=True, text=True, env=environment()
    )
    assert run.returncode == 0 and " ok\n" in run.stdout, run.stdout + run.stderr
