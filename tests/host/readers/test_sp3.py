import math

import numpy as np
import pytest

from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.navigation import Navigation
from scintrtk_edge.core.gnss.time import to_calendar
from scintrtk_host.readers.log import read_log
from scintrtk_host.readers.rinex_nav import NavigationReader
from scintrtk_host.readers.sp3 import PreciseEphemeris, Sp3Reader, joined
from support.needs import data
from support.rinex import START_S, kepler_values, navigation_header, navigation_record

(TRUTH,) = NavigationReader().read((navigation_header() + navigation_record("G05", kepler_values())).splitlines())


def sp3(steps, system="GPS", edit=lambda step, row: row):
    """The orbit above every 15 minutes. As in real files, the clock is without the relativistic term."""
    lines = [f"%c G  cc {system} ccc"]
    for step in steps:
        x, y, z, _ = TRUTH.state(START_S + 900 * step)
        lines.append("*  {:4d} {:2d} {:2d} {:2d} {:2d} {:11.8f}".format(*to_calendar(START_S + 900 * step)))
        clock_us = 1e6 * (TRUTH.af0 + TRUTH.af1 * 900 * step)
        lines.append(edit(step, f"PG05{x / 1e3:14.6f}{y / 1e3:14.6f}{z / 1e3:14.6f}{clock_us:14.6f}"))
    return list(Sp3Reader().read(lines))


def error_m(arc, step):
    return math.dist(arc.state(START_S, 900 * step), TRUTH.state(START_S, 900 * step))


def test_orbit_and_clock_with_relativity_between_at_and_past_the_samples():
    (arc,) = sp3(range(24))
    assert abs(TRUTH.state(START_S)[3] - TRUTH.af0 * LIGHT_M_S) > 3
    assert max(error_m(arc, step) for step in np.arange(4, 19, 0.37)) < 0.025
    assert max(error_m(arc, step) for step in (0.3, 22.7)) < 0.04
    assert error_m(arc, 24) < 1
    assert arc.toe_s + arc.reach_s == START_S + 24 * 900


def test_consecutive_files_are_interpolated_across_their_boundary():
    (arc,) = joined(sp3(range(12, 24)) + sp3(range(13)))
    assert len(arc.samples) == 24
    assert error_m(arc, 12.5) < 0.025


@pytest.mark.parametrize(
    "spoil", [lambda row: "PG05" + "      0.000000" * 4, lambda row: row.ljust(78) + "M", lambda row: row[:40]]
)
def test_nothing_is_interpolated_across_a_missing_sample_or_a_manoeuvre(spoil):
    navigation = Navigation()
    for arc in sp3(range(24), edit=lambda step, row: spoil(row) if step == 12 else row):
        navigation.add(arc)
    assert [bool(navigation.select("G05", START_S + 900 * step)) for step in (10.9, 11.5, 12.5, 13.1)] == [1, 0, 0, 1]


def test_a_missing_clock_is_bridged():
    (arc,) = sp3(range(24), edit=lambda step, row: row[:46] + " 999999.999999" if step == 12 else row)
    assert error_m(arc, 12) < 0.025


def test_utc_files():
    assert sp3(range(12), "UTC")[0].toe_s == sp3(range(12))[0].toe_s + 18


@pytest.mark.parametrize(
    "names",
    [("cachoeira/COD21294.EPH.Z", "cachoeira/brdc3030.20n"), ("netherlands/igs21385.sp3", "netherlands/brdc0010.21n")],
)
def test_real_files_agree_with_the_broadcast_to_its_accuracy(names):
    broadcast = Navigation()
    for item in read_log(data(names[1])):
        broadcast.add(item)
    differences_m = []
    for arc in read_log(data(names[0])):
        assert isinstance(arc, PreciseEphemeris)
        for time_s in arc.toe_s + arc.reach_s * np.array([-0.99, 0.123, 0.995]):
            if other := broadcast.select(arc.sat, time_s):
                differences_m.append(np.subtract(arc.state(time_s), other.state(time_s)))
    assert len(differences_m) > 80
    common_clock_m = [0, 0, 0, np.median(differences_m, axis=0)[3]]  # the products have time scales of their own
    assert np.all(np.percentile(np.abs(np.subtract(differences_m, common_clock_m)), 90, axis=0) < 2.5)
