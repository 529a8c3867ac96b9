import json
import os
import shutil
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scintrtk_edge.core.gnss.time import DAY_S, from_calendar
from scintrtk_edge.errors import InputError
from scintrtk_edge.outputs import disk as disk_module
from scintrtk_edge.outputs.disk import Disk
from scintrtk_edge.outputs.raw_log import RawLog

EVENING_S = from_calendar(2024, 1, 9, 23, 59, 58)
RAWX = b"\xb5\x62\x02\x15"


def test_raw_files_rotate_between_frames_by_gnss_time(tmp_path):
    log = RawLog(Disk(tmp_path, "a"), "rover", ".ubx")
    log.write(b"boot" + RAWX + b"1")
    log.time_s = EVENING_S
    log.write(RAWX + b"2")
    log.time_s = EVENING_S + 2
    log.write(b"2")
    log.write(b"2" + RAWX + b"3")
    assert (tmp_path / "2024-01-09/rover-23.ubx").read_bytes() == b"boot" + RAWX + b"1" + RAWX + b"222"
    assert (tmp_path / "2024-01-10/rover-00.ubx").read_bytes() == RAWX + b"3"
    assert json.loads((tmp_path / "2024-01-10/station.json").read_text())["format"] == 1
    assert not list(tmp_path.glob("*undated*"))


@pytest.mark.parametrize("copied", [0, 3, 7])
@pytest.mark.parametrize("fault", [KeyboardInterrupt, OSError(28, "No space left on device")])
def test_a_kill_or_full_disk_while_undated_bytes_are_joined_neither_loses_nor_repeats_them(
    tmp_path, monkeypatch, copied, fault
):
    def copy_some(old, new):
        new.write(old.read(copied))
        raise fault

    disk, target = Disk(tmp_path, "a"), tmp_path / "2024-01-09/rover-23.ubx"
    disk.append(target, b"earlier ")
    disk.append(tmp_path / "undated", b"waiting")
    with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
        patch.setattr(shutil, "copyfileobj", copy_some)
        disk.move(tmp_path / "undated", target)
        assert "No space" in disk.alarm
    os.close(disk._claim)
    Disk(tmp_path, "a").close()
    assert target.read_bytes() == b"earlier waiting"
    assert {path.name for path in tmp_path.rglob("*") if path.is_file()} == {target.name, "station.json"}


@given(st.lists(st.tuples(st.binary(max_size=9), st.integers(0, 3000), st.booleans()), max_size=12))
def test_restarts_and_rotation_never_alter_the_stream(tmp_path_factory, steps):
    root, time_s, stream = tmp_path_factory.mktemp("raw"), EVENING_S, b""
    disk = Disk(root, "a")
    log = RawLog(disk, "rover", ".ubx")
    for data, step_s, restart in steps:
        if restart:
            log = RawLog(disk, "rover", ".ubx")
        log.write(data + RAWX)
        stream += data + RAWX
        log.time_s = time_s = time_s + step_s
    log.settle()
    disk.close()
    assert b"".join(path.read_bytes() for path in sorted(root.rglob("*.ubx"))) == stream


@pytest.mark.parametrize(
    ("left", "kept"), [(b"head\n1\n2.5", b"head\n1\n"), (b"head\n" + bytes(9000), b"head\n"), (b"he", b"head\n")]
)
def test_a_line_torn_by_power_loss_does_not_join_the_next(tmp_path, left, kept):
    (tmp_path / "a.txt").write_bytes(left)
    Disk(tmp_path, "a").append(tmp_path / "a.txt", b"3\n", text_header=b"head\n")
    assert (tmp_path / "a.txt").read_bytes() == kept + b"3\n"


def test_what_was_written_is_pushed_to_the_medium(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    disk = Disk(tmp_path, "a")
    path = disk.day(EVENING_S) / "rover-23.ubx"
    disk.append(path, b"x")
    disk.tend()
    assert {path.stat().st_ino, path.parent.stat().st_ino, tmp_path.stat().st_ino} <= set(synced)


def test_a_full_disk_raises_an_alarm_and_logging_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(disk_module, "RETRY_S", 0.0)
    disk, path = Disk(tmp_path, "a"), tmp_path / "log"
    path.symlink_to("/dev/full")
    disk.append(path, b"lost")
    assert "No space left" in disk.alarm
    path.unlink()
    disk.tend()
    disk.append(path, b"kept")
    assert (disk.alarm, disk.lost_bytes, path.read_bytes()) == (None, 4, b"kept")


@pytest.mark.parametrize(("keep_days", "left"), [(None, 4), (2, 2)])
def test_only_the_stations_own_old_days_are_deleted_and_only_on_request(tmp_path, keep_days, left):
    (tmp_path / "2001-01-01").mkdir()
    disk = Disk(tmp_path, "a", keep_days=keep_days)
    for day in (0, 1, 2, 9000):  # an absurd time tag costs one day, not all
        disk.append(disk.day(EVENING_S + day * DAY_S) / "log", b"x")
        disk.tend()
    assert len(list(tmp_path.glob("*/log"))) == left
    assert (tmp_path / "2024-01-11/log").exists()
    assert (tmp_path / "2001-01-01").exists()


def test_two_stations_cannot_share_a_folder(tmp_path):
    first = Disk(tmp_path, "a")
    with pytest.raises(InputError, match="another station"):
        Disk(tmp_path, "b")
    first.close()
    Disk(tmp_path, "b").close()
