import pytest
from pyubx2 import GET, UBXMessage

from scintrtk_edge.inputs.pieces import ubx_frame
from scintrtk_edge.inputs.receiver_watch import ReceiverWatch
from support import needs
from support.links import rover_log

MON_RF_UNKNOWN = UBXMessage("MON", "MON-RF", GET, nBlocks=2).serialize()


def watched(data, step=1):
    warnings = []
    watch = ReceiverWatch(warnings.append)
    for at in range(0, len(data), step):
        watch.feed(data[at : at + step])
    return watch, warnings


@pytest.mark.parametrize(
    ("group", "name", "fields"),
    [
        ("MON", "MON-HW", {"jammingState": 3}),
        ("MON", "MON-RF", {"nBlocks": 2, "jammingState_01": 1, "jammingState_02": 3}),
        ("SEC", "SEC-SIG", {"version": 1, "jamDetEnabled": 1, "jammingState": 3}),
        ("SEC", "SEC-SIG", {"version": 2, "jamDetEnabled": 1, "jammingState": 3}),
    ],
)
def test_jamming_is_seen_in_whichever_message_the_firmware_uses(group, name, fields):
    frame = UBXMessage(group, name, GET, **fields).serialize()
    watch, warnings = watched(MON_RF_UNKNOWN + frame + (frame if name == "MON-RF" else MON_RF_UNKNOWN))
    assert (watch.jamming, watch.jammed, len(warnings)) == ("critical", True, 1)
    watch.feed(UBXMessage(group, name, GET, **{k: 1 if "jamm" in k else v for k, v in fields.items()}).serialize())
    assert watch.jamming == "ok"


def test_an_open_antenna_is_reported_once():
    watch, warnings = watched(UBXMessage("MON", "MON-RF", GET, nBlocks=1, antStatus_01=4).serialize() * 3)
    assert (watch.antenna_fault, len(warnings)) == ("disconnected", 1)


def test_short_status_messages_are_ignored():
    ids = (b"\x0a\x09", b"\x0a\x38", b"\x27\x09", b"\x02\x15")
    watch, _ = watched(b"".join(ubx_frame(ubx_id, b"\x01" * size) for ubx_id in ids for size in range(8)), step=50)
    assert (watch.jamming, watch.epochs) == ("unknown", 0)


@pytest.mark.parametrize("step", [7, 4096])
def test_overflow_messages_in_a_real_log_are_counted_however_it_is_cut(step):
    data = needs.data("ubx/rtkbase-rover.ubx").read_bytes()
    watch, warnings = watched(data, step)
    assert (watch.overflows, len(warnings)) == (data.count(b"txbuf alloc"), 1)


def test_throughput_goes_by_gnss_time():
    log = rover_log(20, rate_hz=5)
    assert watched(b"".join(log), step=1000)[0].throughput() == pytest.approx((5, 5 * len(log[0])))
