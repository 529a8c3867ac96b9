import math
import re

import pytest

from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.core.gnss.time import from_calendar
from scintrtk_host.readers.log import read_log
from scintrtk_host.readers.rinex_nav import NavigationReader
from support.needs import data
from support.rinex import START_S, glonass_values, kepler_values, line, navigation_header, navigation_record

GPS = navigation_record("G05", kepler_values())


def read(text):
    reader = NavigationReader()
    return list(reader.read(text.splitlines())), reader.problems()


def test_versions_2_3_and_4_give_the_same_orbit():
    texts = [
        navigation_header(2.11, "N: GPS NAV DATA") + navigation_record("G05", kepler_values(), version=2),
        navigation_header() + GPS,
        navigation_header(4.01) + "> EPH G05 LNAV\n" + GPS,
    ]
    old, usual, new = (vars(read(text)[0][0]) for text in texts)
    assert old == usual == new
    assert (usual["sat"], usual["toe_s"], usual["sqrt_a"], usual["issue"]) == ("G05", START_S, 5153.6, 72)


def test_version_4_skips_other_messages_and_has_the_ionosphere_as_a_record():
    ionosphere = navigation_record("   ", [1e-8, 2e-8, 3e-8, 4e-8, 1e5, 2e5, 3e5, 4e5])
    text = f"> EPH G05 CNAV\n{GPS}> STO G05 LNAV\n    2024 06 24\n> ION G05 LNAV\n{ionosphere}"
    (klobuchar,), problems = read(navigation_header(4.0) + text)
    assert (klobuchar.alpha, klobuchar.beta, problems) == ((1e-8, 2e-8, 3e-8, 4e-8), (1e5, 2e5, 3e5, 4e5), [])


def test_ionosphere_from_the_header():
    extra = line("GPSA " + "  1.0000D-08" * 4, "IONOSPHERIC CORR") + line(
        "GPSB " + " -2.0000E+05" * 4, "IONOSPHERIC CORR"
    )
    (klobuchar,), _ = read(navigation_header(extra=extra))
    assert (klobuchar.alpha, klobuchar.beta) == ((1e-8,) * 4, (-2e5,) * 4)


def test_beidou_and_glonass_times_become_gps_time():
    text = navigation_record("C11", kepler_values()) + navigation_record("R02", [*glonass_values(252), 0, 0, 0, 0])
    (beidou, glonass), _ = read(navigation_header(3.05) + text)
    assert (beidou.toe_s, beidou.toc_s, glonass.toe_s, glonass.channel) == (
        START_S + 14,
        START_S + 14,
        START_S + 18,
        -4,
    )


def test_toe_just_across_the_end_of_the_week():
    values = kepler_values()
    values[11] = 0
    (ephemeris,), _ = read(navigation_header() + navigation_record("G05", values, "2024 06 22 23 59 44"))
    assert ephemeris.toe_s == from_calendar(2024, 6, 23)


@pytest.mark.parametrize(("sat", "health", "healthy"), [("G05", 1, False), ("J02", 1, True), ("J02", 63, False)])
def test_health(sat, health, healthy):
    assert read(navigation_header() + navigation_record(sat, kepler_values(health)))[0][0].healthy is healthy


@pytest.mark.parametrize(("sources", "delay_s"), [(517, 2e-9), (258, 1e-9)])
def test_galileo_group_delay_matches_its_clock(sources, delay_s):
    (ephemeris,), _ = read(navigation_header() + navigation_record("E11", kepler_values(sources=sources)))
    assert ephemeris.group_delay_s == delay_s


@pytest.mark.parametrize(
    "damaged",
    [
        GPS[:200] + "\n",
        GPS.replace("5.1536", "5.15x6"),
        GPS.replace("5.1536", "0.0000"),
        GPS.replace("000D+03", "D+03"),
    ],
    ids=["cut", "garbled", "no orbit", "shifted"],
)
def test_a_damaged_record_costs_only_itself(damaged):
    other_system = navigation_record("S20", glonass_values())
    items, problems = read(navigation_header() + damaged + other_system + navigation_header() + GPS)
    assert (len(items), problems) == (1, ["cut or damaged navigation records skipped: 1"])


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: text.replace(".", ","),
        lambda text: re.sub(r"(D[-+])(\d\d)", r"\g<1>0\2", text),
        lambda text: re.sub(r"(D[-+]\d\d)", r"\1 ", text.replace("\n    ", "\n     ")),
        lambda text: text.replace("\n    ", "\n   "),
        lambda text: text.replace("\n    ", "\n\t"),
    ],
    ids=["decimal commas", "long exponents", "spaced", "short indent", "tabs"],
)
def test_a_writers_own_style_reads_like_the_standard(respell):
    records = GPS + navigation_record("R02", glonass_values())
    items, problems = read(navigation_header().replace(".", ",") + respell(records))
    assert ([vars(e) for e in items], problems) == ([vars(e) for e in read(navigation_header() + records)[0]], [])
    assert len(items) == 2


@pytest.mark.parametrize("name", ["mosaic/base.nav", "netherlands/dlf10010.21g", "cachoeira/brdc3030.20n"])
def test_orbits_agree_with_rtklib(name):
    rtklib = pytest.importorskip("pyrtklib5")
    navigation = rtklib.nav_t()
    assert rtklib.readrnx(str(data(name)), 1, "", rtklib.obs_t(), navigation, rtklib.sta_t()) > 0
    theirs = []
    for records, count, locate in (
        (navigation.eph, navigation.n, rtklib.eph2pos),
        (navigation.geph, navigation.ng, rtklib.geph2pos),
    ):
        for record in (records[k] for k in range(count)):
            position_m, clock_s, variance = (rtklib.Arr1Ddouble(size) for size in (6, 2, 1))
            locate(rtklib.timeadd(record.toe, 600), record, position_m, clock_s, variance)
            theirs.append((record.toe.time - 315964800, [*(position_m[k] for k in range(3)), clock_s[0] * LIGHT_M_S]))
    ephemerides = [item for item in read_log(data(name)) if isinstance(item, Ephemeris)]
    ours = [e for e in ephemerides if rtklib.satid2no(e.sat)]  # it has no room for the highest BeiDou numbers
    assert len(ours) > 100
    for ephemeris in ours:
        state = ephemeris.state(ephemeris.toe_s, 600)
        assert min(math.dist(state, other) for toe_s, other in theirs if toe_s == ephemeris.toe_s) < 0.01, ephemeris.sat
