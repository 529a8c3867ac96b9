"""Our commands, run in this process from a line as a user would type it."""

import shlex

from click.testing import CliRunner

from scintrtk_edge.cli import scintrtk_edge
from scintrtk_host.cli import scintrtk

PROGRAMS = {"scintrtk": scintrtk, "scintrtk-edge": scintrtk_edge}


def run_line(line):
    """Returns what it printed on standard output. It must succeed."""
    program, *arguments = shlex.split(line, comments=True)
    result = CliRunner().invoke(PROGRAMS[program], arguments, catch_exceptions=False)
    assert result.exit_code == 0, f"{line}\n{result.output}"
    return result.stdout


def parse_line(line):
    """Checks the options and their values, and runs nothing. Returns them by the names of the command's arguments."""
    program, name, *arguments = shlex.split(line, comments=True)
    return PROGRAMS[program].get_command(None, name).make_context(name, arguments).params
