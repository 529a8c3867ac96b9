from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyrtcm import calc_crc24q

from scintrtk_edge.core.ubx.framing import UbxFramer
from scintrtk_edge.inputs.decoder import StreamDecoder
from scintrtk_edge.inputs.framing import MixedFramer
from support.frames import START_S, decode, fingerprint, legacy, msm, rawx, record, rtcm_frame, station_position, ubx

SENTENCE = b"$GNTXT,01,01,00,txbuf alloc*61\r\n"
FALSE_HEADER = b"\xb5\x62\x0a\x31\x00\x1f"
GOOD = [
    rawx(START_S, [record(5), record(6)]),
    rawx(START_S + 1, [record(number) for number in range(1, 20)]),
    msm(1077, START_S + 30, more=True),
    msm(1084, START_S + 30),
    legacy(1004, START_S + 60),
    station_position((4e6, 1e6, 4.8e6)),
    ubx(b"\x0a\x31", bytes(600)),
    rtcm_frame(b""),
    SENTENCE,
]
FALSE_STARTS = [FALSE_HEADER, b"\xd3\x03\xff\x43\x50", b"\xb5", b"\xd3", b"$GP", b"\xb5\x62\x02\x15\xf0\x1f"]
cut_frames = st.builds(
    lambda frame, size: frame[: min(size, len(frame) - 4)], st.sampled_from(GOOD), st.integers(1, 99)
)
flipped_frames = st.builds(
    lambda frame, back: frame[:-back] + bytes([frame[-back] ^ 1]) + frame[len(frame) - back + 1 :],
    st.sampled_from(GOOD),
    st.integers(1, 6),
)
damage = st.one_of(st.binary(max_size=40), st.sampled_from(FALSE_STARTS), cut_frames)


@given(st.lists(st.tuples(damage, st.sampled_from(GOOD)), max_size=12))
def test_every_good_frame_is_found_after_any_damage(pieces):
    framer, stream = MixedFramer(), b"".join(bad + good for bad, good in pieces)
    assert framer.feed(stream) + framer.flush() == [good for _, good in pieces]
    assert framer.skipped_bytes == sum(len(bad) for bad, _ in pieces)


@given(st.lists(st.one_of(damage, st.sampled_from(GOOD)), max_size=16), st.lists(st.integers(0, 3000), max_size=60))
def test_chunking_changes_neither_items_nor_counts(pieces, cuts):
    stream, decoder = b"".join(pieces), StreamDecoder(START_S)
    items = [item for a, b in pairwise([0, *sorted(cuts), None]) for item in decoder.feed(stream[a:b])]
    expected, whole = decode(stream)
    assert fingerprint(items + decoder.flush()) == fingerprint(expected)
    assert decoder.counts == whole.counts


@given(st.lists(st.one_of(damage, st.sampled_from(GOOD), flipped_frames), min_size=1, max_size=16))
def test_checking_a_long_buffer_at_once_finds_the_same_frames(pieces):
    stream = b"".join(pieces)
    stream *= 5000 // (len(stream) + 1) + 2
    whole, slowly = MixedFramer(), MixedFramer()
    frames = [frame for start in range(0, len(stream), 200) for frame in slowly.feed(stream[start : start + 200])]
    assert whole.feed(stream) + whole.flush() == frames + slowly.flush()
    assert vars(whole) == vars(slowly)


@given(st.sampled_from([1004, 1005, 1006, 1008, 1012, 1013, 1019, 1020, 1033, 1042, 1046, 1074, 1087]), st.binary())
def test_nonsense_with_a_right_crc_does_not_stop_the_stream(number, rest):
    items, _ = decode(rtcm_frame((number << 4).to_bytes(2) + rest) + GOOD[0])
    assert items[-1].time_s == START_S


@given(
    st.sampled_from([b"\x02\x10", b"\x02\x11", b"\x02\x13", b"\x02\x15", b"\x0d\x03", b"\x0a\x04"]),
    st.sampled_from([8, 28, 32, 42, 44, 48, 56, 84, 100]).flatmap(lambda size: st.binary(min_size=size, max_size=size)),
)
def test_nonsense_with_a_right_checksum_does_not_stop_the_stream(kind, payload):
    items, decoder = decode(ubx(kind, payload) + GOOD[1])
    assert items[-1].time_s == START_S + 1
    assert all(problem.isascii() for problem in decoder.problems())


@pytest.mark.filterwarnings("error")
def test_signalling_nan_in_rawx_is_missing_data_and_no_warning():
    nans = bytes.fromhex("010000000000f07f" * 2 + "0100807f")
    (epoch,) = decode(rawx(START_S, [nans + record(5)[20:]]))[0]
    assert np.isnan([epoch.code_m, epoch.phase_m, epoch.doppler_hz]).all()


@pytest.mark.parametrize("framer", [UbxFramer, MixedFramer])
def test_false_header_with_a_huge_length_does_not_delay_good_frames(framer):
    framer = framer()
    found = [framer.feed(bytes([value])) for value in FALSE_HEADER + GOOD[0]]
    assert found[-1] == [GOOD[0]]
    assert framer.damaged_frames == 1


def test_flush_on_a_quiet_link_keeps_a_frame_that_is_still_arriving():
    decoder = StreamDecoder()
    assert decoder.feed(GOOD[1][:300]) + decoder.flush() == []
    assert len(decoder.feed(GOOD[1][300:])) == 1


@pytest.mark.parametrize("size", [2, 33, 34, 35, 250, 511, 1023])
def test_crc_equals_pyrtcms_at_every_table_distance(size):
    body = b"\xd3" + size.to_bytes(2) + b"\xff\xf0" + bytes(k * 37 % 200 for k in range(size - 2))
    frame = body + calc_crc24q(body).to_bytes(3)
    assert MixedFramer().feed(frame) == [frame]
    assert MixedFramer().feed(frame[:-1] + bytes([frame[-1] ^ 1])) == []


def test_damage_is_counted_and_reported_and_other_messages_are_passed_on():
    passed = []
    broken = [frame[:9] + bytes([frame[9] ^ 1]) + frame[10:] for frame in (GOOD[0], GOOD[2], SENTENCE)]
    _, decoder = decode(b"".join([*broken, GOOD[1], GOOD[6], SENTENCE]), on_message=passed.append)
    assert passed == [GOOD[6], SENTENCE]
    assert decoder.problems() == [f"3 damaged frames were skipped ({sum(map(len, broken))} bytes)"]


@pytest.mark.parametrize("filler", [b"$GPGGA,", b"a", FALSE_HEADER, b"\xd3\x03\xff\x43"])
def test_endless_rubbish_is_not_hoarded(filler):
    framer = MixedFramer()
    framer.feed(b"$GPTXT" + filler * (40_000 // len(filler)))
    assert len(framer.pending) < 8200
