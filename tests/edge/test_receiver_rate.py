import random

import pytest

from scintrtk_edge.inputs.receiver_rate import RateGovernor
from scintrtk_edge.inputs.receiver_watch import ReceiverWatch
from support import needs


def changes(duration_s, lost_share):
    """The time, rate and reason of each change, for a receiver that loses `lost_share(time_s, rate_hz)` at random."""
    governor, rate_hz, time_s, made, chance = RateGovernor(10, 10), 10, 0.0, [], random.Random(1).random
    while time_s < duration_s:
        time_s += 1 / rate_hz
        if chance() >= lost_share(time_s, rate_hz):
            governor.add(time_s)
        if governor.due:
            made.append((time_s, rate_hz := governor.due.rate_hz, governor.due.reason))
            governor.follow(rate_hz)
    return made


@pytest.mark.parametrize(
    "lost_share",
    [lambda *_: 0.03, lambda time_s, _: time_s % 600 < 60, lambda time_s, _: time_s % 60 < 2],
    ids=["a few epochs", "outages", "stalls"],
)
def test_small_losses_and_gaps_leave_the_rate_alone(lost_share):
    assert changes(3600, lost_share) == []


def test_a_real_log_with_a_few_skipped_epochs_keeps_its_rate():
    governor, watch = RateGovernor(10, 10), ReceiverWatch()
    watch.on_epoch = governor.add
    watch.feed(needs.data("ubx/rtkbase-rover.ubx").read_bytes())
    assert (watch.epochs, governor.due) == (584, None)


def test_the_wanted_rate_is_tried_again_ever_more_rarely_and_kept_once_it_works():
    made = changes(15000, lambda time_s, rate_hz: 0.3 * (rate_hz > 7 and time_s < 10000))
    assert [change[1:] for change in made] == [(5, "shortfall"), (10, "retry")] * 2
    assert [change[0] for change in made] == pytest.approx([10, 3610, 3620, 10820], abs=15)


def test_losses_that_do_not_depend_on_the_rate_do_not_drive_it_down():
    made = changes(7000, lambda *_: 0.3)
    assert [change[1:] for change in made] == [(5, "shortfall"), (10, "no help")]
