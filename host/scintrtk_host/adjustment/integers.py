"""The engine's integer search and tests, for the hundreds of arcs that a day has."""

from dataclasses import dataclass

import numpy as np

from scintrtk_edge.core.positioning.fixing import TO_REPORT, Fix, fix_integers
from scintrtk_edge.core.positioning.lattice import Lattice
from scintrtk_edge.core.positioning.search import search

from .least_squares import Constraints, Estimate
from .problem import Problem

_BATCH_ARCS = 70
_MOST_SUSPECTS = 8


@dataclass
class Integers:
    """ratio, w_ratio: of the batch of accepted integers that stood out least. The W-ratio is for the cofactors."""

    constraints: Constraints | None = None
    satellites: int = 0
    ratio: float = np.nan
    w_ratio: float = np.nan
    success_rate: float = np.nan


def resolve(problem: Problem, estimate: Estimate, scale: float) -> Integers:
    """Fixes one batch of satellite passes after another, each given those before. `scale` x cofactor = covariance."""
    rows, integers, fixes = [], [], []
    anchors: dict[int, int] = {}  # for each family, the arc that ties the next batch to the last
    fixed_arcs: set[int] = set()
    for batch in _batches(problem):
        linked = [anchors[family] for family in np.unique(problem.families[batch]) if family in anchors]
        fix, arcs = _fix_batch(problem, estimate, scale, linked + batch)
        longest_last = sorted(set(arcs) - set(linked), key=lambda arc: (problem.arc_lengths[arc], arc))
        anchors.update({problem.families[arc]: arc for arc in longest_last})
        fixes.append(fix)
        if fix.accepted:
            rows.append(np.zeros((len(fix.rows), problem.size)))
            rows[-1][:, problem.first_ambiguity + np.array(arcs)] = fix.rows
            integers.append(np.round(rows[-1] @ estimate.mean - fix.misfit_cycles))
            estimate = estimate.given(Constraints(rows[-1], integers[-1]))
            fixed_arcs.update(np.array(arcs)[fix.rows.any(axis=0)].tolist())
    accepted = [fix for fix in fixes if fix.accepted]
    if not fixes:
        return Integers()
    weakest = min(accepted or fixes, key=lambda fix: fix.ratio)
    return Integers(
        Constraints(np.vstack(rows), np.concatenate(integers)) if accepted else None,
        len(set(problem.table.pairing.sat_of_row[np.isin(problem.arcs, list(fixed_arcs)).any(axis=0)].tolist())),
        weakest.ratio,
        weakest.w_ratio * np.sqrt(scale),
        float(np.prod([fix.success_rate for fix in accepted or fixes])),
    )


def ratios_of_all(problem: Problem, estimate: Estimate) -> tuple[float, float]:
    """The F- and W-ratio with no ambiguity left out, as Darmawan and Kimata's eqs. 8 and 9 have them."""
    lattice, ambiguities = Lattice(), slice(problem.first_ambiguity, None)
    lattice.follow([str(arc) for arc in range(len(problem.families))], list(map(str, problem.families)), [])
    if not len(lattice):
        return np.nan, np.nan
    _, factor = lattice.reduce(estimate.cofactor[ambiguities, ambiguities])
    whitener = np.linalg.inv(factor)
    found = search(lattice.basis @ estimate.mean[ambiguities], factor, whitener)
    sigma = np.sqrt((estimate.chi2 + found.best_chi2) / (estimate.freedom + len(lattice)))
    apart = np.linalg.norm(whitener @ (found.second - found.best))
    return found.second_chi2 / found.best_chi2, (found.second_chi2 - found.best_chi2) / (2 * sigma * apart)


def adop_cycles(problem: Problem, estimate: Estimate) -> float:
    """The geometric mean of the conditional sigmas of all double-difference ambiguities."""
    if not problem.integers:
        return np.nan
    free = problem.first_ambiguity + np.flatnonzero(np.diag(problem.prior)[problem.first_ambiguity :] < 1)
    return float(np.exp(np.linalg.slogdet(estimate.cofactor[np.ix_(free, free)])[1] / (2 * len(free))))


def _fix_batch(problem: Problem, estimate: Estimate, scale: float, arcs: list[int]) -> tuple[Fix, list[int]]:
    """Also gives the arcs that remain when those that sit off their integers are left out."""
    lattice, arcs, fewest = Lattice(), arcs[:], len(arcs) - _MOST_SUSPECTS
    while True:
        lattice.follow([str(arc) for arc in arcs], list(map(str, problem.families[arcs])), [])
        unknowns = problem.first_ambiguity + np.array(arcs)
        covariance = estimate.cofactor[np.ix_(unknowns, unknowns)] * scale
        fix = fix_integers(lattice, estimate.mean[unknowns], covariance, TO_REPORT)
        if fix.suspect is None or len(arcs) == fewest:
            return fix, arcs
        arcs.pop(fix.suspect)


def _batches(problem: Problem) -> list[list[int]]:
    """Arcs in order of time. A satellite's pass is kept whole, since its bands are fixed together."""
    passes, sats = [], problem.table.pairing.sat_of_row
    for sat in np.unique(sats):
        arcs = problem.arcs[:, sats == sat]
        epochs = np.flatnonzero((arcs >= 0).any(axis=1))
        edges = np.flatnonzero(np.diff(problem.table.times_s[epochs]) > 3600.0) + 1
        for run in np.split(epochs, edges) if len(epochs) else []:
            passes.append((run.mean(), sat, np.setdiff1d(arcs[run], [-1]).tolist()))
    total = len(problem.families)
    size = total / -(-total // _BATCH_ARCS) if total else 0
    batches: list[list[int]] = []
    for _, _, arcs_of_pass in sorted(passes):
        if not batches or len(batches[-1]) >= size:
            batches.append([])
        batches[-1] += arcs_of_pass
    return batches
