"""The scoring tools that come with the real data, run on the installed command."""

import os
import subprocess
import sys
from pathlib import Path

from support.needs import command, shared


def environment():
    return os.environ | {"PATH": os.pathsep.join([str(Path(command("scintrtk")).parent), os.environ["PATH"]])}


def assert_goal_met(tool, case):
    result = subprocess.run([sys.executable, shared(tool), case], capture_output=True, text=True, env=environment())
    assert result.stdout.endswith("all goals met\n"), result.stdout + result.stderr
