import re
import subprocess
import sys

import numpy as np
import pytest

import scintrtk_host as rtk
from scintrtk_host.reports import page
from support.needs import ROOT
from support.station import calm

MANUAL = (ROOT / "docs/python-api.md").read_text()


class Flat(rtk.WeightingModel):
    def __init__(self, sigma_m=0.009):
        self.sigma_m, self.calls = sigma_m, 0

    def phase_variance_m2(self, links):
        self.calls += 1
        return self.sigma_m**2


def solve(**options):
    run = calm(duration_s=15)
    return rtk.solve(run.rover_path, run.base_path, **options)


@pytest.mark.filterwarnings("ignore:.*the rate is too low")
def test_the_manuals_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(page, "render_page", lambda comparison: "a page")
    (tmp_path / "sim").symlink_to(calm().folder)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL):
        exec(example, names)
    assert len(names["fixed"]) > 10 and np.isfinite(names["indices"]["s4"]).any()
    assert names["comparison"].scores["Fading"]["wrong_fixes"] == 0
    assert "Fading" in capsys.readouterr().out and (tmp_path / "report.json").exists()


def test_the_manual_lists_exactly_the_public_names():
    listed = re.findall(r"^\| `(\w+)", MANUAL.split("## The public API")[1].split("##")[0], re.MULTILINE)
    assert sorted(listed) == sorted(rtk.__all__) and all(getattr(rtk, name) for name in listed)


def test_importing_the_package_does_not_import_numpy():
    code = "import sys, scintrtk_host.cli; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_a_users_model_is_really_used_and_its_object_left_alone():
    model = Flat(0.018)
    shipped, own, wider = solve(weights="baseline"), solve(weights=Flat), solve(weights=model)
    assert own["sd_up_m"] == pytest.approx(shipped["sd_up_m"], rel=1e-3)
    assert wider["sd_up_m"][0] > 1.5 * own["sd_up_m"][0] and model.calls == 0


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (lambda links: links.quality.sigma_phi_rad, "is NaN"),
        (lambda links: 0.0, "not above zero"),
        (lambda links: np.ones(3), "one for each signal"),
    ],
)
def test_a_mistake_in_a_users_model_is_not_taken_for_bad_data(formula, message):
    class Mistaken(rtk.WeightingModel):
        def phase_variance_m2(self, links):
            return formula(links)

    with pytest.raises(rtk.InputError, match=f"Mistaken.phase_variance_m2 .*{message}"):
        solve(weights=Mistaken)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"weights": "sin"}, rtk.InputError, "no model 'sin'"),
        ({"weights": print}, TypeError, "WeightingModel class"),
        ({"mode": "fast"}, rtk.InputError, "mode must be"),
        ({"date": "21/03/2024"}, rtk.InputError, "YYYY-MM-DD"),
        ({"base_ecef": (48, 11, 500)}, rtk.InputError, "base_ecef: this point"),
        ({"nav": "absent.nav"}, rtk.InputError, "absent.nav: No such file"),
        ({"mask": 5}, TypeError, "mask"),
    ],
)
def test_a_bad_argument_is_named(options, error, message):
    with pytest.raises(error, match=message):
        solve(**options)


def test_two_models_of_one_name_do_not_overwrite_each_other():
    run = calm(duration_s=15)
    with pytest.raises(rtk.InputError, match="same name"):
        rtk.compare(run.rover_path, run.base_path, weights=[Flat(0.003), Flat(0.006)])


def test_damage_in_a_log_is_a_warning_and_no_observations_an_error(tmp_path):
    run = calm(duration_s=15)
    log = bytearray(run.rover_path.read_bytes())
    log[-100] ^= 0xFF
    (tmp_path / "damaged.ubx").write_bytes(log)
    with pytest.warns(rtk.InputWarning, match="damaged.ubx"):
        assert len(list(rtk.read(tmp_path / "damaged.ubx"))) == len(run.rover) - 1
    with pytest.raises(rtk.InputError, match=r"truth\.pos"):
        list(rtk.read(run.truth_path))
