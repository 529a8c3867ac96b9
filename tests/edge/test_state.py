import os

import pytest

from scintrtk_edge.outputs.state import KeptState

RECORD = {"ecef_m": [4027894.0061, 307045.6, 4919474.91], "name": "Belém"}


def written(folder, said):
    state = KeptState(folder, said.append)
    state.keep("place", RECORD)
    state.write()
    return state.folder / "place"


def test_a_record_comes_back_after_a_restart_until_it_is_forgotten(tmp_path):
    written(tmp_path, said := [])
    state = KeptState(tmp_path, said.append)
    assert (state.load("place", dict), state.load("other", dict)) == (RECORD, None)
    state.keep("place", None)
    state.write()
    assert (state.load("place", dict), said) == (None, [])


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[:40],
        lambda data: bytes(len(data)),
        lambda data: data.replace(b"4027894", b"4027895"),
        lambda data: data.replace(b'"format": 1', b'"format": 2'),
        lambda data: b"[" * 100_000,
    ],
    ids=["cut", "zeroed", "one digit", "later format", "nested"],
)
def test_a_damaged_record_is_named_and_left_out(tmp_path, damage):
    path = written(tmp_path, said := [])
    path.write_bytes(damage(path.read_bytes()))
    assert KeptState(tmp_path, said.append).load("place", dict) is None
    assert len(said) == 1 and str(path) in said[0]


def test_a_failed_write_leaves_the_old_record_and_is_tried_again(tmp_path, monkeypatch):
    def fail(_descriptor):
        raise OSError(28, os.strerror(28))

    written(tmp_path, said := [])
    state = KeptState(tmp_path, said.append)
    state.keep("place", {"newer": True})
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fail)
        state.write()
    assert state.load("place", dict) == RECORD and "No space" in state.problem
    state.write()
    assert (state.load("place", dict), state.problem) == ({"newer": True}, None)
