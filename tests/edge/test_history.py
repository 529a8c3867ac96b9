"""The status page's last 24 hours: kept across a restart, and drawn in a real browser."""

import json

import pytest

from scintrtk_edge.core.scintillation.records import Event
from scintrtk_edge.core.solution import FIXED, FLOAT
from scintrtk_edge.outputs.state import KeptState
from scintrtk_edge.station.history import History
from scintrtk_edge.station.settings import StorageSettings
from support.browser import each, phone_browser
from support.nights import night, record
from support.solutions import START_S, solution
from support.station import Rig
from support.waiting import until

# The share of a canvas's pixels that have a hue, and so are neither grid nor text.
COLOURED = """(data => data.filter((v, n) => n % 4 == 0 && data[n + 3] > 200 && Math.abs(v - data[n + 2]) > 60).length)
    (e.getContext('2d').getImageData(0, 0, e.width, e.height).data)"""


def filled(folder, records):
    """A history that has put these minutes on disk, with two positions in each, and the night's event."""
    state = KeptState(folder, pytest.fail)
    history = History(state)
    for minute in sorted({row.time_s for row in records}):
        fixes = [solution(minute - START_S - 9, (0.01, 0, 0)), solution(minute - START_S - 8, (0.03, 0, 0), FLOAT)]
        track = [(fix.time_s, fix.quality, fix.position_m.tolist()) for fix in fixes]
        history.add_minutes([row for row in records if row.time_s == minute], track)
        if minute == START_S + 1560:
            event = Event(START_S + 600)
            event.end_s, event.satellites, event.severity, event.peak_s4 = START_S + 1200, ["G07"], "strong", 0.8
            history.add_event(event)
    state.write()
    return history


def test_a_restart_keeps_a_day_and_no_more(tmp_path):
    records = night() + [record(minute, "G01:1C") for minute in range(31, 1451, 10)]
    before = filled(tmp_path, records).json([])
    restarted = History(KeptState(tmp_path, pytest.fail))
    assert restarted.json([]) == before
    day = json.loads(before)
    assert (day["minutes"][0]["end_s"] - START_S, len(day["events"])) == (120, 1)
    position = day["minutes"][0]["position"]
    assert position["seconds"] == {"fixed": 1, "float": 1} and position["highest_m"] == pytest.approx([0.01, 0, 0])
    restarted.add_minutes([record(5000, "G01:1C")], [(START_S, FIXED, [0.0, 0.0, 0.0])])
    day = json.loads(restarted.json([]))
    assert (len(day["minutes"]), day["minutes"][0]["position"], day["events"]) == (1, None, [])


def test_a_damaged_hour_or_a_wrong_date_costs_only_itself(tmp_path):
    filled(tmp_path, night(minutes=90))
    min((tmp_path / ".state").glob("history-[0-9]*"), key=lambda path: path.stat().st_size).write_text("{")
    said = []
    history = History(KeptState(tmp_path, said.append))
    assert len(said) == 1 and len(json.loads(history.json([]))["minutes"]) == 59
    history.add_minutes([record(10**7, "G01:1C")], [])
    history.add_minutes([record(91, "G01:1C")], [])
    assert [minute["end_s"] - START_S for minute in json.loads(history.json([]))["minutes"]][-2:] == [3540, 5460]


def test_low_signals_and_spoiled_values_are_left_out():
    history = History(KeptState(None, pytest.fail))
    low, jammed = record(1, "G01:1C", elevation_deg=20.0), record(1, "G02:1C", flags=["interference"])
    history.add_minutes([low, jammed, record(1, "G02:2L"), record(1, "G03:1C", elevation_deg=float("nan"))], [])
    day = json.loads(history.json([]))
    (row,) = (dict(zip(day["columns"], row, strict=True)) for row in day["minutes"][0]["rows"])
    assert (row["sat"], row["elevation_deg"], row["s4"], row["sigma_phi_rad"]) == ("G02", 50, None, None)


def test_a_restarted_station_draws_its_day_on_a_phone_and_follows_new_minutes(tmp_path):
    filled(tmp_path, night())
    with Rig(storage=StorageSettings(tmp_path)) as rig, phone_browser(tmp_path / "profile") as phone:
        phone.get(f"http://127.0.0.1:{rig.service.ports['status']}/")
        until(lambda: each(phone, "#day-events td"), "the kept event")
        cells = each(phone, "#day-events td")
        assert cells[:4] + cells[-2:] == ["03-21 12:10", "10", "strong", "0.80", "2.70 (G07)", "G07"]
        assert each(phone, "#events li")[0].startswith("strong: G07")
        each(phone, "summary", "e.click()")
        until(lambda: all(each(phone, "#day canvas[id]", COLOURED)), "marks on every canvas")
        assert len(each(phone, "#day canvas[id]")) == 13
        each(phone, "[value=vtec_tecu]", "e.click()")
        assert each(phone, "#day-quantity") == ["Vertical TEC (TECU)"] and all(each(phone, "#day-map", COLOURED))
        rig.service.status.add_minute([record(31, "G01:1C")])
        until(lambda: each(phone, "#day-scope")[0].startswith("31 minutes up to 2024-03-21 12:31"), "the next minute")
        fetched = phone.execute_script("return performance.getEntriesByType('resource').map(e => e.name)")
        assert sum(name.endswith("/history.json") for name in fetched) == 1
        base = {"sending": False, "survey_left_s": 90, "position_from": "survey", "station_id": 7, "messages": [1006]}
        base |= dict.fromkeys(("latitude_deg", "longitude_deg", "height_m"), None)
        rig.service.status.base = lambda: base | {"clients": 0, "dropped_clients": 0, "senders": []}
        until(lambda: each(phone, "#base-state") == ["Surveying, 2 min left"], "a base's card")
        assert each(phone, "#base, #rover", "e.checkVisibility()") == [True, False]
        assert phone.execute_script("return document.documentElement.scrollWidth") <= 360
        assert not [line for line in phone.get_log("browser") if "getImageData" not in line["message"]]
