import gzip
import os
import subprocess
from contextlib import contextmanager

import pytest
from click.testing import CliRunner

from scintrtk_edge.errors import InputError
from scintrtk_edge.inputs.links import open_link
from scintrtk_host.commands.emulate import _streams, emulate
from support import needs
from support.links import Reader, base_log, rover_log
from support.waiting import until


@contextmanager
def emulating(*arguments):
    """Yields the process and the two addresses that it prints."""
    command = [needs.command("scintrtk"), "emulate", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            yield process, *(process.stdout.readline().split()[1] for _ in range(2))
        finally:
            process.terminate()


def test_compressed_logs_are_played_with_their_faults_to_the_end(tmp_path):
    rover, base = tmp_path / "rover.gz", tmp_path / "base"
    rover.write_bytes(gzip.compress(b"".join(rover_log(6))))
    base.write_bytes(b"".join(base_log(6)))
    with (
        emulating(rover, "--base", base, "--speed", "max", "--fault", "silence@2+2") as (process, port, url),
        Reader(open_link(port)) as rover_reader,
        Reader(open_link(url)) as base_reader,
    ):
        assert process.wait(30) == 0
        until(lambda: base_reader.data == base.read_bytes())
        assert rover_reader.times_s() == [0, 1, 4, 5]


def test_a_pattern_of_consecutive_files_plays_as_one_log(tmp_path):
    log = rover_log(6)
    (tmp_path / "a.ubx").write_bytes(b"".join(log[:3]))
    (tmp_path / "b.ubx").write_bytes(b"".join(log[3:]))
    assert b"".join(_streams(f"{tmp_path}/*.ubx", None, 0)[0]) == b"".join(log)


def test_a_scenario_plays_on_the_chosen_model_and_leaves_no_symlink(tmp_path):
    options = ("--model", "x20", "--factory", "--caster", "tcp", "--link", tmp_path / "gnss")
    with emulating("quiet", *options) as (process, port, url), Reader(open_link(port, configure=True)) as reader:
        until(lambda: reader.link.watch.epochs)
        assert (reader.link.identity.model, url[:6]) == ("ZED-X20P", "tcp://")
    assert (process.returncode, os.listdir(tmp_path)) == (0, [])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.ubx"], "no such file"),
        ([__file__], "holds no UBX"),
        (["quiet", "--base", __file__], "its own base"),
        (["quiet", "--baud", "1234"], "baud rate must be"),
        (["quiet", "--fault", "melt@1"], "no fault 'melt'"),
    ],
)
def test_bad_input_is_one_sentence(arguments, words):
    with pytest.raises(InputError, match=words):
        CliRunner().invoke(emulate, arguments, catch_exceptions=False)
