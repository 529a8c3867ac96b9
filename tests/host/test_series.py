"""`scintrtk export` and `scintrtk drift`, on simulated storms."""

import csv
import io
import math
from datetime import datetime

import h5netcdf
import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

import scintrtk_host as rtk
from scintrtk_edge.errors import InputError
from scintrtk_host.commands.drift import drift
from scintrtk_host.commands.export import export
from scintrtk_host.monitoring.lag import find_lag
from support.simulated import simulated

SECOND_MINUTE = ("--start", "2024-03-22T00:31", "--end", "2024-03-22 00:32")


def storm(**changes):
    """The drift is 120 m/s to the east, and the base lies a kilometre to the east of the rover."""
    base = {"east_m": 1000, "north_m": 0}
    usual = {"duration_s": 120, "rate_hz": 2, "systems": "GE", "storm": {"onset_s": 0}, "bases": base}
    return simulated("equatorial", **usual | changes)


def table(command, *arguments):
    result = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return list(csv.DictReader(io.StringIO(result.stdout)))


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


@pytest.mark.filterwarnings("ignore:.*too low for T and p")
def test_the_exported_series_give_the_monitors_indices_and_both_formats_agree(tmp_path):
    log = storm().rover_path
    rows = table(export, log, *SECOND_MINUTE)
    table(export, log, *SECOND_MINUTE, "-o", tmp_path / "series.nc")
    indices = rtk.monitor(log)
    indices = indices[(indices["time"] == np.datetime64("2024-03-22T00:32")) & (indices["sigma_phi_rad"] > 0.1)]
    assert len(indices) > 5 and len({row["time"] for row in rows}) == 120
    ratios = []
    with h5netcdf.File(tmp_path / "series.nc") as file:
        assert [file[name].attrs["units"] for name in ("phase_rad", "intensity", "cn0_dbhz")] == ["rad", "1", "dB-Hz"]
        assert file["time"][0] == pytest.approx(storm().scenario.start_s + 60, abs=0.02)
        signals = [name.decode() for name in file["signal"][:]]
        for index in indices:
            own = [row for row in rows if (row["sat"], row["signal"]) == (index["sat"], index["signal"])]
            phase_rad, intensity = column(own, "phase_rad"), column(own, "intensity")
            assert np.nanstd(phase_rad) == pytest.approx(index["sigma_phi_rad"], abs=0.002)
            ratios.append(np.nanstd(intensity) / np.nanmean(intensity) / index["s4_total"])
            stored = file["phase_rad"][:, signals.index(f"{index['sat']}:{index['signal']}")]
            assert stored[np.isfinite(stored)] == pytest.approx(phase_rad[np.isfinite(phase_rad)], abs=1e-4)
    assert np.nanmedian(ratios) == pytest.approx(1, abs=0.1)


def test_an_event_is_exported_with_its_disturbed_satellites_only():
    rows = table(export, storm().rover_path, "--event", 1)
    assert 0 < len({row["sat"] for row in rows}) < len({name[:3] for name in storm().rover[0].signals}) / 2
    assert np.nanstd(column(rows, "phase_rad")) > 0.25


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--sat", "5"], "not a satellite's name"),
        (["--event", "1", "--end", "2024-03-22"], "not both"),
        (["--end", "2024-03-21"], "has no epoch within"),
        (["--sat", "J01"], "holds no epochs of J01"),
    ],
)
def test_an_export_of_nothing_is_refused(arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        table(export, storm().rover_path, *arguments, "-o", tmp_path / "series.csv")
    assert not list(tmp_path.iterdir())


def test_the_simulators_drift_is_found_within_its_stated_uncertainty():
    rows = table(drift, storm().rover_path, "--base", storm().base_path)
    given = [row for row in rows if not row["flag"]]
    assert len(given) >= 3 and all(not row["drift_m_s"] for row in rows if row["flag"])
    assert column(given, "baseline_azimuth_deg") == pytest.approx(270, abs=1)
    errors_m_s = abs(column(given, "drift_m_s") + 120)  # against the baseline's direction
    assert (errors_m_s < np.minimum(2 * column(given, "drift_sigma_m_s"), 6)).all()


@pytest.mark.parametrize(
    ("changes", "flag"), [({"base_rate_hz": 0.2}, "low_rate"), ({"bases": {"east_m": 60_000}}, "low_correlation")]
)
def test_a_slow_base_or_one_under_other_irregularities_gives_no_drift(changes, flag):
    run = storm(**changes, rate_hz=1, systems="G")
    rows = table(drift, run.rover_path, "--base", run.base_path)
    assert flag in {row["flag"] for row in rows} and not any(row["drift_m_s"] or row["lag_s"] for row in rows)


def test_logs_with_no_time_in_common_are_refused(tmp_path):
    run = storm(rate_hz=1, systems="G", duration_s=20)
    later = storm(rate_hz=1, systems="G", duration_s=20, start=datetime(2024, 3, 22, 1))
    with pytest.raises(InputError, match="no time in common"):
        table(drift, run.rover_path, "--base", later.base_path, "-o", tmp_path / "drift.csv")
    assert not any(tmp_path.iterdir())


def pattern(seed, time_s):
    random = np.random.default_rng(seed)
    return np.sin(math.tau * (np.outer(time_s, random.uniform(0.02, 0.25, 200)) + random.random(200))).sum(axis=1)


@given(st.integers(0, 1000), st.floats(-100, 100))
def test_a_lag_is_found_between_samples_and_none_between_strangers(seed, lag_s):
    later = pattern(seed, np.arange(120.0) - lag_s)
    later[30:40] = np.nan
    found = find_lag(later, pattern(seed, np.arange(-120.0, 240)), 1.0)
    assert found.lag_s == pytest.approx(lag_s, abs=2 * found.sigma_s) and found.sigma_s < 0.2
    assert math.isnan(find_lag(later, pattern(seed + 1, np.arange(-120.0, 240)), 1.0).lag_s)
