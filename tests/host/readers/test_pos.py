import math

import numpy as np
import pytest

from scintrtk_edge.core.gnss.frames import to_ecef
from scintrtk_edge.core.gnss.time import from_calendar
from scintrtk_edge.core.solution import FLOAT, Solution
from scintrtk_edge.errors import InputError
from scintrtk_edge.outputs.pos import pos_header, pos_line
from scintrtk_host.readers.pos import read_pos

TIME_S = from_calendar(2021, 1, 1, 0, 0, 30)
POSITION_M = to_ecef(math.radians(-0.5), math.radians(120.25), 10)
ROW = "2021/01/01 00:00:30.000 -0.5 120.25 10.0 1 9\n"


def read(tmp_path, text):
    (tmp_path / "a.pos").write_text(text)
    return list(read_pos(tmp_path / "a.pos"))


@pytest.mark.parametrize("ecef", [False, True])
def test_what_we_write_is_read_back(tmp_path, ecef):
    covariance_m2 = np.array([[4.0, 1, -2], [1, 5, 0.5], [-2, 0.5, 9]])
    solution = Solution(TIME_S, FLOAT, np.array(POSITION_M), covariance_m2, 12)
    solution.age_s, solution.ratio = 2.0, 1.5
    (found,) = read(tmp_path, pos_header(ecef) + pos_line(solution, ecef))
    assert (found.time_s, found.quality, found.satellites, found.age_s, found.ratio) == (TIME_S, FLOAT, 12, 2, 1.5)
    np.testing.assert_allclose(found.position_m, POSITION_M, atol=2e-4, rtol=0)
    np.testing.assert_allclose(found.covariance_m2, covariance_m2, atol=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        ROW,
        "2138 432030.0 {:.4f} {:.4f} {:.4f}\n".format(*POSITION_M),
        "2021/01/01 00:00:30.000,-0.5,120.25,10.0,1\n",
        "%  UTC latitude(deg)\n2021/01/01 00:00:12.000 -0.5 120.25 10.0 1\n",
        "%  JST latitude(deg)\n2021/01/01 09:00:12.000 -0.5 120.25 10.0 1\n",
        "%  GPST latitude(d'\")\n2021/01/01 00:00:30.000 -0 30 00.0 120 15 00.0 10.0 1\n",
        ROW + ROW[:36],
    ],
    ids=["no heading", "week", "commas", "UTC", "JST", "minutes", "cut last row"],
)
def test_rtklibs_other_styles(tmp_path, text):
    (found,) = read(tmp_path, text)
    assert (found.time_s, found.quality) == (TIME_S, 1)
    assert math.dist(found.position_m, POSITION_M) < 1e-3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ROW.replace("-0.5 120.25", "120.25 -0.5"), "swapped"),
        (ROW + "oops\n" + ROW, "line 2"),
        (ROW.replace(".", ","), "decimal commas"),
        ("%  GPST e-baseline(m)\n" + ROW, "baselines"),
        ("% (lat/lon/height=WGS84/geodetic,Q=1:fix)\n" + ROW, "ellipsoidal"),
        (pos_header(), "no positions"),
    ],
    ids=lambda value: value[:12],
)
def test_ambiguous_or_damaged_files_are_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"a.pos: .*{cause}"):
        read(tmp_path, text)
