import bz2
import gzip
import io
import threading
import tracemalloc
import zipfile

import hatanaka
import ncompress
import pytest

from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.errors import InputError
from scintrtk_edge.files import source
from scintrtk_host.readers.log import read_log
from support.rinex import START_S, epoch_3, header, line, observations

TEXT = observations(400)
PLAIN = TEXT.encode()


def compress(content):
    return ncompress.compress(content)


def zipped(*contents):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"folder/{number}", content)
    return buffer.getvalue()


def read(tmp_path, content):
    (tmp_path / "log").write_bytes(content)
    log = read_log(tmp_path / "log")
    return [(e.time_s - START_S, e.code_m[0] - 2e7) for e in log if isinstance(e, Epoch)], log.problems()


FORMS = {
    "gzip": lambda: gzip.compress(PLAIN),
    "bzip2": lambda: bz2.compress(PLAIN),
    "compress": lambda: compress(PLAIN),
    "zip of gzip": lambda: zipped(gzip.compress(PLAIN)),
    "compact": lambda: hatanaka.rnx2crx(PLAIN),
    "compact, CRLF, .Z": lambda: compress(hatanaka.rnx2crx(PLAIN).replace(b"\n", b"\r\n")),
    "joined compact gzip": lambda: b"".join(
        gzip.compress(hatanaka.rnx2crx(observations(200, start).encode())) for start in (0, 200)
    ),
    "BOM and CRLF": lambda: TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": lambda: PLAIN.replace(b"\n", b"\r"),
    "UTF-16": lambda: TEXT.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda: TEXT.encode("utf-16-be"),
    "Latin-1": lambda: TEXT.replace("HOME", "BELÉ").encode("latin-1"),
    "trailing blanks, Ctrl-Z": lambda: PLAIN.replace(b"\n", b"  \n") + b"\n\n\x1a",
    "no last line end": lambda: PLAIN.rstrip(),
    "a title above": lambda: b"Day one\n\n" + PLAIN,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_way_of_saving_reads_alike(tmp_path, form):
    assert read(tmp_path, FORMS[form]()) == ([(k, k) for k in range(400)], [])


def test_a_name_padded_by_bytes_keeps_its_label(tmp_path):
    (tmp_path / "log").write_bytes(TEXT.replace(line("HOME", "MARKER NAME"), f"{'BELÉM':59}MARKER NAME\n").encode())
    assert next(read_log(tmp_path / "log")).name == "BELÉM"


def test_a_line_end_split_between_chunks_is_one_line_end(tmp_path):
    (tmp_path / "text").write_bytes(b"a\r\n" * 50_000)
    assert list(source.Source(tmp_path / "text").lines()) == ["a"] * 50_000


@pytest.mark.parametrize("pack", [gzip.compress, hatanaka.rnx2crx])
def test_a_cut_archive_gives_its_first_part_and_says_so(tmp_path, pack):
    packed = pack(PLAIN)
    found, problems = read(tmp_path, packed[: len(packed) * 3 // 4])
    assert 200 < len(found) < 400
    assert found == [(k, k) for k in range(len(found))]
    assert "cut short" in problems[0]


def test_a_compact_file_cut_in_its_last_number_gives_no_wrong_value(tmp_path):
    text = header() + "".join(epoch_3(k, {"G05": [2e7 + k]}) for k in range(2))
    packed = hatanaka.rnx2crx(text.encode())
    assert read(tmp_path, packed[: packed.rindex(b"1000") + 2])[0] == [(0, 0)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (zipped(b"a note", b"another"), "holds no UBX, RTCM 3, RINEX or SP3 file"),
        (zipped(PLAIN)[:-30], "cannot be unpacked"),
        (b"\x1f\x8b\x08" + bytes(20), "cannot be unpacked"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(PLAIN)))), "more than 3 times"),
        (PLAIN + b"9" * 200_000, "longer than the limit"),
        (b"<!DOCTYPE html><title>Log in</title>", "web page"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_files_are_named_with_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"log: .*{cause}"):
        read(tmp_path, content)


def test_missing_files_empty_folders_and_devices(tmp_path):
    for name, cause in (
        ("nothing", "No such file"),
        ("no*", "no such file"),
        (".", "holds no UBX"),
        ("/dev/null", "is a device"),
    ):
        with pytest.raises(InputError, match=cause):
            read_log(tmp_path / name)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, compress, zipped])
def test_a_file_that_unpacks_without_end_is_refused(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(source, "ALWAYS_ALLOWED_BYTES", 1 << 20)
    with pytest.raises(InputError, match="100 times its size"):
        read(tmp_path, pack(observations(1).encode() + (b" " * 999 + b"\n") * 4000))


def test_a_compact_file_is_never_held_whole_and_can_be_left_unfinished(tmp_path):
    long = observations(3000).encode()
    (tmp_path / "log").write_bytes(hatanaka.rnx2crx(long) * 20)
    threads = threading.active_count()
    tracemalloc.start()
    log = read_log(tmp_path / "log")
    assert isinstance([next(log) for _ in range(5)][-1], Epoch)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * len(long) / 5
    del log
    assert threading.active_count() == threads
