"""The monitor's indices from simulated UBX beside those of the clean signal, and its CPU time an epoch.

Usage: python benchmarks/monitor_accuracy.py [NUMBER_OF_SEEDS]
"""

import dataclasses
import sys
import time

import numpy as np

from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.navigation import Navigation
from scintrtk_edge.core.gnss.orbits import Orbits
from scintrtk_edge.core.gnss.view import Place, View
from scintrtk_edge.core.scintillation.monitor import Monitor
from scintrtk_edge.core.scintillation.records import IndexRecord
from scintrtk_edge.core.ubx.decoder import UbxDecoder
from scintrtk_sim.scenario import load_scenario
from scintrtk_sim.synthesis import Synthesis

PLACE_ERROR_M = 3.0
FIRST_SEED = 201  # the monitor was designed on lower ones
CASES = [  # scenario, rate, and noise added to the Doppler, in Hz
    ("equatorial", 10, 0.0),
    ("equatorial", 20, 0.0),
    ("auroral", 10, 0.0),
    ("auroral", 20, 0.0),
    ("equatorial", 10, 0.5),
]


def views_of(synthesis: Synthesis) -> list[View]:
    navigation, decoder = Navigation(), UbxDecoder()
    for ephemeris in synthesis.ephemerides():
        navigation.add(ephemeris)
    start_s, orbits = synthesis.scenario.start_s, Orbits(navigation)
    place = Place(synthesis.rover_position_m(start_s) + PLACE_ERROR_M, start_s)
    items = (item for _, data in synthesis.rover_stream() for item in decoder.feed(data))
    return [View(item, orbits.table(item.time_s), place) for item in items if isinstance(item, Epoch)]


def run(monitor: Monitor, views: list[View]) -> list[float]:
    """CPU milliseconds for each epoch."""
    spent_ms = []
    for view in views:
        before_s = time.thread_time()
        monitor.update(view.epoch, view)
        monitor.quality()
        spent_ms.append((time.thread_time() - before_s) * 1e3)
    monitor.finish()
    return spent_ms


def records_of(views: list[View]) -> dict[tuple[float, str], IndexRecord]:
    run(monitor := Monitor(record=True), views)
    return {(record.time_s, record.signal): record for record in monitor.take_records()}


def errors(synthesis: Synthesis, doppler_noise_hz: float) -> list[tuple[float, ...]]:
    """For each signal and minute after the first: the clean S4 and sigma-phi, lock losses, and the four errors."""
    views, rng = views_of(synthesis), np.random.default_rng(synthesis.seed)
    for epoch in (view.epoch for view in views):
        epoch.doppler_hz = epoch.doppler_hz + rng.normal(0, doppler_noise_hz, len(epoch.signals))
    records = records_of(views)
    rows: list[tuple[float, ...]] = []
    for clean in synthesis.clean_indices():
        ours = records.get((clean.time_s, clean.signal))
        if ours and clean.time_s > synthesis.scenario.start_s + 60:
            phase_errors = ours.sigma_phi_rad / clean.sigma_phi_rad - 1, ours.p - clean.p
            t_error = np.log2(ours.t_rad2_hz / clean.t_rad2_hz)
            rows.append((clean.s4, clean.sigma_phi_rad, ours.lock_losses, ours.s4 - clean.s4, *phase_errors, t_error))
    return rows


def cell(values: np.ndarray, limit: float) -> str:
    """Per cent within the limit, beyond it and empty; the count; and the median error."""
    shares = (abs(values) <= limit, abs(values) > limit, np.isnan(values))
    return (
        f"{' / '.join(f'{100 * share.mean():.0f}' for share in shares)} of {len(values)}, {np.nanmedian(values):+.2f}"
    )


def print_accuracy(seeds: int) -> None:
    print("| Scenario | Lock | S4 within 0.05 | Sigma-phi within 10 % | p within 0.3 | T within 2 (log2) |")
    print("|---|---|---|---|---|---|")
    for name, rate_hz, noise_hz in CASES:
        scenario = dataclasses.replace(load_scenario(name), rate_hz=rate_hz)
        rows = [row for n in range(seeds) for row in errors(Synthesis(scenario, FIRST_SEED + n), noise_hz)]
        s4, sigma_phi_rad, losses, s4_error, *phase_errors = np.array(rows).T
        title = f"{name}, {rate_hz} Hz" + (", noisy Doppler" if noise_hz else "")
        for label, chosen in (("held", losses == 0), ("lost", losses > 0)):
            cells = [cell(s4_error[chosen & (s4 >= 0.2) & (s4 <= 1)], 0.05)]
            strong = chosen & (sigma_phi_rad > 0.1)
            cells += [cell(e[strong], limit) for e, limit in zip(phase_errors, (0.1, 0.3, 1), strict=True)]
            print(f"| {title} | {label} | {' | '.join(cells)} |", flush=True)


def print_drops() -> None:
    """The same minutes from all epochs and with 30 % dropped; sigma-phi is judged where it is above 0.1 rad."""
    print("| Scenario | Still have sigma-phi | Within 10 %, lock held: all / dropped | The same, lock lost |")
    print("|---|---|---|---|")
    for name, rate_hz in (("equatorial", 10), ("equatorial", 1 / 0.14), ("auroral", 10)):
        synthesis = Synthesis(dataclasses.replace(load_scenario(name), rate_hz=rate_hz), FIRST_SEED)
        views, rng = views_of(synthesis), np.random.default_rng(FIRST_SEED)
        whole, thinned = records_of(views), records_of([view for view in views if rng.random() > 0.3])
        later = [c for c in synthesis.clean_indices() if c.time_s > synthesis.scenario.start_s + 60]
        had = [c for c in later if (r := whole.get(c[:2])) and r.sigma_phi_rad > 0]
        ratios = np.array([[each[c[:2]].sigma_phi_rad / c.sigma_phi_rad for each in (whole, thinned)] for c in had])
        strong, lost = np.array([(c.sigma_phi_rad > 0.1, whole[c[:2]].lock_losses > 0) for c in had]).T
        cells = [f"{np.isfinite(ratios[:, 1]).mean():.1%} of {len(had)}"]
        for chosen in (strong & ~lost, strong & lost):
            within = (abs(ratios[chosen] - 1) <= 0.1).sum(axis=0)
            cells.append(f"{within[0]} / {within[1]} of {chosen.sum()}")
        print(f"| {name}, {rate_hz:.2g} Hz | {' | '.join(cells)} |", flush=True)


def print_speed() -> None:
    views = views_of(Synthesis(dataclasses.replace(load_scenario("equatorial"), rate_hz=20, duration_s=130), 1))
    for label, step, record in (("20 Hz, recording", 1, True), ("20 Hz", 1, False), ("1 Hz", 20, False)):
        spent_ms = np.min([run(Monitor(record), views[::step]) for _ in range(3)], axis=0)
        signals = len(views[0].epoch.signals)
        print(f"{label}, {signals} signals: mean {spent_ms.mean():.3f} ms, longest {spent_ms.max():.1f} ms")


if __name__ == "__main__":
    print_accuracy(int(sys.argv[1]) if sys.argv[1:] else 5)
    print_drops()
    print_speed()
