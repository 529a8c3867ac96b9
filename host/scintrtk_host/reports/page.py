"""The report's HTML. Every outside text passes through `escaped`."""

from scintrtk_edge.core.scintillation.events import MASK_DEG
from scintrtk_host.comparison.activity import Activity
from scintrtk_host.comparison.judging import OUTCOMES
from scintrtk_host.comparison.result import Result
from scintrtk_host.comparison.summary import FORMAT_VERSION, Comparison
from scintrtk_host.comparison.table import Cells, cell, score_rows

from .drawing import house_style
from .markup import (
    definitions,
    document,
    escaped,
    event_name,
    html_table,
    paragraph,
    picture,
    section,
    span_text,
    table_cells,
    warning_list,
)
from .scatter_plots import covariance_figure, distributions_figure, residuals_figure
from .time_plots import history_figure, overview_figure

_MOST_EVENTS = 50
_HEADER_FACTS = ("Base", "Mode", "Station days")
_SCORES_NOTE = (
    "Errors cover every solution, fixed or not. Honest weights give a variance factor near 1,"
    " and about 95 % of errors inside the stated 95 % ellipsoid."
)
_INDICES_NOTE = (
    f"S4 and ROTI are those of each minute, over the rover's signals near L1 above {MASK_DEG:g}\u00b0;"
    " blank if unknown."
)
_HISTORY_NOTE = (
    "Each mark spans the extremes of its time slot, so no outlier is hidden. The blue band is the stated 95 % interval."
    " The error scale is linear near zero and logarithmic beyond 1 cm."
)
_RESIDUALS_NOTE = (
    "Between-receiver residuals after the fit. The stated sigma includes what the model allows for the ionosphere,"
    " which the filter estimates and takes out of the residuals."
)
_COVARIANCE_NOTE = "The ellipse is the median one stated. The scatter's view holds 95 % of the positions."


def render_page(comparison: Comparison) -> str:
    with house_style():
        sections = [_header(comparison), _scores(comparison), _overview(comparison), _details(comparison)]
    tabs = "".join(f"#tab{n}:checked~#result{n}{{display:block}}" for n in range(len(comparison.results)))
    head = f'<meta name="format-version" content="{FORMAT_VERSION}">'
    sections += [_events(comparison), _inputs(comparison), warning_list(comparison.warnings)]
    return document(comparison.title, sections, tabs, head)


def _header(comparison: Comparison) -> str:
    facts = {name: fact for name, fact in comparison.facts.items() if name in _HEADER_FACTS}
    facts["GPS time"] = span_text(*comparison.span_s)
    kind = "Comparison of weights" if comparison.subject == "Weights" else "Report"
    basis = f'<p id="basis" class="{"truth" if comparison.has_truth else "caution"}">{escaped(comparison.basis())}</p>'
    title = f"<h1><small>{kind}</small><span>{escaped(comparison.title)}</span></h1>"
    return f"<header>{title}{definitions('facts', facts.items())}</header>{basis}"


def _legend(comparison: Comparison) -> str:
    names = ("fix", "wrong fix" if comparison.has_truth else "stray fix", "float", "code only")
    marks = "".join(f'<span class="outcome{outcome}">{names[outcome]}</span>' for outcome in OUTCOMES)
    return f'<p class="legend">{marks}<span class="nothing">no solution</span></p>'


def _scores(comparison: Comparison) -> str:
    if not any(result.scores["solutions"] for result in comparison.results):
        return ""
    cells: Cells = score_rows(comparison.subject, comparison.results, comparison.has_truth)
    heads = [f"<th>{name}<small>{unit}</small></th>" for name, unit in zip(cells[0], cells[1], strict=True)]
    rows = []
    for result, (label, *figures) in zip(comparison.results, cells[2:], strict=True):
        shares = 100 * result.timeline.counts.sum(axis=0) / max(result.scores["epochs"], 1)
        bar = "".join(
            f'<i class="outcome{n}" style="width:{share:.2f}%"></i>' for n, share in enumerate(shares) if share
        )
        rows.append(f'<th scope="row">{escaped(label)}</th><td><div class="bar">{bar}</div></td>{table_cells(figures)}')
    table = html_table("".join([heads[0], '<th class="left">Epochs</th>', *heads[1:]]), rows)
    return section("scores", "Scores", table, _legend(comparison), paragraph(_SCORES_NOTE))


def _indices_note(activity: Activity | None) -> str:
    if activity is None or not len(activity.ends_s):
        return "There are no scintillation indices."
    lacking = " The data gives no S4, which needs C/N0 at 1 Hz or more." * (not len(activity.series("s4")[0]))
    return _INDICES_NOTE + lacking + " The antenna moved, so S4 includes shadowing." * activity.antenna_moved


def _overview(comparison: Comparison) -> str:
    results = comparison.results
    if len(results) < 2:
        return ""
    note = _indices_note(results[0].activity) if comparison.subject == "Weights" else ""
    outcomes = picture(overview_figure(results, comparison.span_s), "Fix state against time", note)
    spread = picture(distributions_figure(results), "Distribution of errors, and honesty of the stated uncertainty")
    return section("overview", "Through time", outcomes) + section("spread", "Error and stated uncertainty", spread)


def _details(comparison: Comparison) -> str:
    largest_m = max(0.05, *(result.scores["worst_3d_m"] or 0.0 for result in comparison.results))
    tabs, panels = [], []
    for number, result in enumerate(comparison.results):
        label = escaped(result.label)
        checked = " checked" * (not number)
        tabs.append(
            f'<input type="radio" name="tab" id="tab{number}"{checked}><label for="tab{number}">{label}</label>'
        )
        content = _detail(comparison, result, largest_m)
        panels.append(f'<article id="result{number}"><h3 class="printed">{label}</h3>{content}</article>')
    kind = "tabs" if len(tabs) > 1 else "tabs lone"
    return section("details", "In detail", f'<div class="{kind}">', *tabs, *panels, "</div>")


def _detail(comparison: Comparison, result: Result, largest_m: float) -> str:
    is_judged = bool(result.scores["checked"])
    history = history_figure(result, comparison.span_s, largest_m)
    note = f"{_HISTORY_NOTE} " if is_judged else "East, north and up are from the middle of the track. "
    note = note * bool(result.scores["solutions"]) + _indices_note(result.activity)
    median = "Median position: ECEF {:.4f} {:.4f} {:.4f}".format(*result.median_m)
    return "".join(
        [
            definitions("tiles", _tiles(result)),
            paragraph(median * (result.reference.time_s is None and is_judged)),
            picture(history, "Indices, east, north and up, ratio and variance factor against time", note),
            picture(
                covariance_figure(result),
                "Horizontal positions",
                _COVARIANCE_NOTE * is_judged,
                "Covariance" * is_judged,
            ),
            picture(
                residuals_figure(result.residuals), "Residuals by elevation and C/N0", _RESIDUALS_NOTE, "Residuals"
            ),
        ]
    )


def _tiles(result: Result) -> list[tuple[str, str]]:
    scores = result.scores
    tiles = [("Solutions", f"{scores['solutions']} of {scores['epochs']}")]
    if 0 < scores["checked"] < scores["solutions"]:
        tiles.append(("With a reference", str(scores["checked"])))
    for name, key, form, scale, unit in (
        ("3D RMS of fixes", "fixed_rms_3d_m", ".1f", 100, "cm"),
        ("Mean height error", "mean_up_m", "+.1f", 100, "cm"),
        ("Worst error", "worst_3d_m", ".1f", 100, "cm"),
        ("Last error", "last_3d_m", ".1f", 100, "cm"),
        ("Fixes in their ellipsoid", "fixed_in_ellipsoid_percent", ".1f", 1, "%"),
        ("Median ADOP", "adop_cycles", ".3f", 1, "cycles"),
    ):
        if scores[key] is not None:
            tiles.append((name, f"{cell(scores[key], form, scale)} {unit}"))
    return tiles


def _events(comparison: Comparison) -> str:
    owners = {id(result.activity): result for result in comparison.results if result.activity}
    events = [(r.label, event) for r in owners.values() if r.activity for event in r.activity.events]
    named = len(owners) > 1
    rows = [
        table_cells(
            [label] * named + [event["start"].replace("T", " "), event["end"].replace("T", " "), event_name(event)]
        )
        + table_cells(cell(event[f"peak_{name}"], ".2f") for name in ("s4", "sigma_phi_rad", "roti_tecu_min"))
        + f'<td class="list">{escaped(" ".join(event["satellites"]))}</td>'
        for label, event in events[:_MOST_EVENTS]
    ]
    names = ["Station"] * named + ["Start", "End", "Kind", "Peak S4", "Sigma-phi, rad", "ROTI, TECU/min"]
    head = "".join(f"<th>{name}</th>" for name in names) + '<th class="left">Satellites</th>'
    more = f"The JSON file lists all {len(events)}." * (len(events) > _MOST_EVENTS)
    return section("events", "Events", html_table(head, rows) if rows else "", paragraph(more))


def _inputs(comparison: Comparison) -> str:
    facts = [pair for pair in comparison.facts.items() if pair[0] not in _HEADER_FACTS]
    return section("inputs", "Inputs", definitions("facts", facts) if facts else "")
