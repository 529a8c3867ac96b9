"""Resolves the integer ambiguities of a window in groups, since a day has hundreds of arcs."""

from dataclasses import dataclass

import numpy as np

from scintrtk_edge.core.ambiguities.lattice import Lattice

from .fixing import Fix, fix_integers
from .least_squares import Constraints, Estimate
from .problem import Problem
from .search import search

_GROUP_ARCS = 70
_MOST_SUSPECTS = 8


@dataclass
class Integers:
    """The accepted integers as constraints, if there are any, with the statistics of their validation.

    ratio, w_ratio: of the accepted group that stood out least; if there is none, of all ambiguities of a group.
    """

    constraints: Constraints | None = None
    satellites: int = 0
    ratio: float = np.nan
    w_ratio: float = np.nan
    success_rate: float = np.nan
    adop_cycles: float = np.nan


def resolve(problem: Problem, mean: np.ndarray, covariance: np.ndarray) -> Integers:
    """Fixes one group of satellite passes after another, each given those before."""
    estimate, adop = Estimate(mean, covariance, 0.0, 0), adop_cycles(problem, covariance)
    accepted: list[tuple[Constraints, Fix]] = []
    link_arcs: dict[int, int] = {}  # for each family, the arc that ties the next group to the last
    refused = Integers()
    for group in _groups(problem):
        linked = [link_arcs[family] for family in np.unique(problem.families[group]) if family in link_arcs]
        fix, arcs = _fix_group(problem, estimate, linked + group)
        longest_last = sorted(set(arcs) - set(linked), key=lambda arc: (problem.arc_lengths[arc], arc))
        link_arcs.update({problem.families[arc]: arc for arc in longest_last})
        if fix.accepted:
            rows = np.zeros((len(fix.rows), problem.size))
            rows[:, problem.first_ambiguity + np.array(arcs)] = fix.rows
            accepted.append((Constraints(rows, fix.integers), fix))
            estimate = estimate.given(accepted[-1][0])
        elif not accepted and np.isnan(refused.ratio):
            refused = Integers(None, 0, *ratios(problem, estimate, arcs)[:2], fix.success_rate, adop)
    if not accepted:
        return refused
    each, fixes = zip(*accepted, strict=True)
    constraints = Constraints(np.vstack([c.rows for c in each]), np.concatenate([c.integers for c in each]))
    fixed_arcs = np.flatnonzero(constraints.rows.any(axis=0)) - problem.first_ambiguity
    satellites = np.unique(problem.table.pairing.sat_of_row[np.isin(problem.arcs, fixed_arcs).any(axis=0)])
    weakest, success_rate = min(fixes, key=lambda fix: fix.ratio), float(np.prod([fix.success_rate for fix in fixes]))
    return Integers(constraints, len(satellites), weakest.ratio, weakest.w_ratio, success_rate, adop)


def ratios(problem: Problem, estimate: Estimate, arcs: list[int]) -> tuple[float, float, float]:
    """The F-ratio, the W-ratio for a variance factor of 1, and the best chi-square, with all these arcs fixed."""
    lattice, unknowns = _lattice_of(problem, arcs, Lattice()), problem.first_ambiguity + np.array(arcs, int)
    if not len(lattice):
        return np.nan, np.nan, np.nan
    _, factor = lattice.reduce(estimate.cofactor[np.ix_(unknowns, unknowns)])
    whitener = np.linalg.inv(factor)
    found = search(lattice.basis @ estimate.mean[unknowns], factor, whitener)
    apart = float(np.linalg.norm(whitener @ (found.second - found.best)))
    best, second = max(found.best_chi2, 1e-9), found.second_chi2
    return second / best, (second - best) / (2 * apart), best


def adop_cycles(problem: Problem, covariance: np.ndarray) -> float:
    """ADOP: the geometric mean of the conditional sigmas of all double-difference ambiguities."""
    if not problem.integers:
        return np.nan
    free = problem.first_ambiguity + np.flatnonzero(np.diag(problem.prior)[problem.first_ambiguity :] < 1)
    return float(np.exp(np.linalg.slogdet(covariance[np.ix_(free, free)])[1] / (2 * len(free))))


def _fix_group(problem: Problem, estimate: Estimate, arcs: list[int]) -> tuple[Fix, list[int]]:
    """Fixes one group, leaving out the arcs that sit off their integers. Gives the attempt and the arcs that remain."""
    lattice, arcs, fewest = Lattice(), arcs[:], len(arcs) - _MOST_SUSPECTS
    while True:
        unknowns = problem.first_ambiguity + np.array(arcs)
        covariance = estimate.cofactor[np.ix_(unknowns, unknowns)]
        fix = fix_integers(_lattice_of(problem, arcs, lattice), estimate.mean[unknowns], covariance)
        if fix.suspect is None or len(arcs) == fewest:
            return fix, arcs
        arcs.pop(fix.suspect)


def _lattice_of(problem: Problem, arcs: list[int], lattice: Lattice) -> Lattice:
    lattice.follow([str(arc) for arc in arcs], [str(family) for family in problem.families[arcs]], [])
    return lattice


def _groups(problem: Problem) -> list[list[int]]:
    """Splits the arcs into groups, in order of time.

    A satellite's pass is kept whole, since its bands are fixed together.
    """
    passes, sats = [], problem.table.pairing.sat_of_row
    for sat in np.unique(sats):
        arcs = problem.arcs[:, sats == sat]
        epochs = np.flatnonzero((arcs >= 0).any(axis=1))
        edges = np.flatnonzero(np.diff(problem.table.times_s[epochs]) > 3600.0) + 1
        for run in np.split(epochs, edges) if len(epochs) else []:
            passes.append((run.mean(), sat, np.setdiff1d(arcs[run], [-1]).tolist()))
    total = len(problem.families)
    size = total / -(-total // _GROUP_ARCS) if total else 0
    groups: list[list[int]] = []
    for _, _, arcs_of_pass in sorted(passes):
        if not groups or len(groups[-1]) >= size:
            groups.append([])
        groups[-1] += arcs_of_pass
    return groups
