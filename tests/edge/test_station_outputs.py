"""What other programs make of the service's output: gpsd, Prometheus, mosquitto and Chromium."""

import json
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from prometheus_client.parser import text_string_to_metric_families

from scintrtk_edge.station.settings import MqttSettings, ServeSettings, StorageSettings
from support.browser import phone_browser
from support.needs import tool
from support.simulated import simulated
from support.station import Rig, calm, get, stored
from support.waiting import PATIENCE_S, until


def storm():
    return simulated("equatorial", duration_s=175, rate_hz=1, systems="GE", storm={"onset_s": 0})


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def connection(port):
    try:
        return socket.create_connection(("127.0.0.1", port), PATIENCE_S)
    except ConnectionRefusedError:
        return None


@contextmanager
def daemon(name, port, *arguments):
    with subprocess.Popen([tool(name), *map(str, arguments)], stderr=subprocess.DEVNULL) as process:
        try:
            until(lambda: connection(port), name).close()
            yield
        finally:
            process.kill()


def test_gpsd_reads_the_fix_and_json_clients_get_every_solution():
    run, port = calm(duration_s=130), free_port()
    with Rig(serve=ServeSettings(nmea_port=0, json_port=0)) as rig:
        source = f"tcp://127.0.0.1:{rig.service.ports['nmea']}"
        with (
            daemon("gpsd", port, "-N", "-n", "-b", "-S", port, source),
            connection(port) as gpsd,
            connection(rig.service.ports["json"]) as client,
        ):
            gpsd.sendall(b'?WATCH={"enable":true,"json":true}\n')
            rig.start(run, speed=10)
            reports = map(json.loads, gpsd.makefile())
            fix = next(r for r in reports if r["class"] == "TPV" and r.get("status") == 3 and "time" in r)  # RTK fixed
            errors = next(report for report in reports if report["class"] == "GST")
            lines = client.makefile()
            records = [json.loads(next(lines)) for _ in range(len(rig.solutions))]
    assert (fix["lat"], fix["lon"]) == pytest.approx((48, 11), abs=1e-6)
    assert fix["altHAE"] == pytest.approx(500, abs=0.1)
    assert fix["time"].startswith("2024-03-21T1")
    assert 0 < errors["alt"] < 0.1
    assert [r["x_m"] for r in records] == [round(s.position_m[0], 4) for s in rig.solutions[: len(records)]]


def test_prometheus_gets_what_is_known_and_no_zero_for_what_is_not():
    def samples():
        families = text_string_to_metric_families(get(rig.service.ports["status"], "/metrics")[1])
        return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}

    with Rig() as rig:
        assert samples()["scintrtk_link_up", "rover"] == 0
        assert ("scintrtk_satellites",) not in samples()
        rig.start(calm(duration_s=130), speed=5)
        now = until(lambda: (now := samples())["scintrtk_solution", "fixed"] and now["scintrtk_healthy",] and now)
    assert now["scintrtk_link_epochs_total", "base1"] > 0
    assert sum(key[0] == "scintrtk_cn0_dbhz" for key in now) > 15
    assert not any(key[0] == "scintrtk_sigma_phi_radians" for key in now)  # 1 Hz cannot give it


def test_indices_and_events_outlast_a_broker_outage(tmp_path):
    port, received = free_port(), []
    (tmp_path / "broker.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
    mqtt = MqttSettings(f"mqtt://127.0.0.1:{port}")

    def topics():
        return [message.topic.removeprefix("scintrtk/north/") for message in received]

    @contextmanager
    def broker():
        subscriber = Client(CallbackAPIVersion.VERSION2)
        subscriber.on_message = lambda _client, _data, message: received.append(message)
        subscriber.on_subscribe = lambda *_: subscribed.append(True)
        with daemon("mosquitto", port, "-c", tmp_path / "broker.conf"), ExitStack() as stack:
            subscriber.connect("127.0.0.1", port)
            subscriber.subscribe("scintrtk/#", qos=1)
            subscriber.loop_start()
            stack.callback(subscriber.loop_stop)
            stack.callback(subscriber.disconnect)
            until(lambda: subscribed)
            yield

    subscribed = []
    with Rig(name="north", mqtt=mqtt, storage=StorageSettings(tmp_path / "out")) as rig:
        publisher = rig.service.outlets.mqtt._client
        with broker():
            until(lambda: "online" in topics())
            rig.start(storm(), before_epoch=lambda s: until(lambda: s < 10 or not subscribed) and rig.keep_step(s))
            until(lambda: "position" in topics())
        rig.wait_for_problem("MQTT broker .* out of reach")
        subscribed.clear()
        rig.wait_for_end(storm())
        publisher.on_pre_connect = lambda *_: until(lambda: subscribed)  # a new broker keeps nothing for latecomers
        with broker():
            until(lambda: topics().count("indices") == 2 and "events" in topics(), "the queued messages")
            rig.stop()
            until(lambda: (topics()[-1], received[-1].payload) == ("online", b"false"), "the goodbye")
    events = [json.loads(message.payload) for message in received if message.topic.endswith("events")]
    assert (events[0]["ended"], events[-1]["ended"]) == (False, True)
    assert json.loads(stored(tmp_path, "events.jsonl"))["satellites"] == events[-1]["satellites"]


@pytest.fixture
def phone(tmp_path):
    with phone_browser(tmp_path) as browser:
        yield browser


def test_the_page_fits_a_phone_needs_no_network_and_does_not_outlive_its_data(phone):
    def texts(selector):
        return phone.execute_script(
            "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)", selector
        )

    with Rig(name="<b>North</b>") as rig:
        origin = f"http://127.0.0.1:{rig.service.ports['status']}/"
        phone.get(origin)
        until(lambda: texts("#health") == ["down"])
        rig.start(storm(), before_epoch=lambda s: rig.keep_step(s) if s < 122 else time.sleep(1))
        until(lambda: texts("#events li") and texts("#fix")[0].startswith("RTK"), "an event and a position")
        until(lambda: texts("#signals tr"), "the sky, which the solver hands over between epochs")
        assert texts("#name") == ["<b>North</b>"]
        figures = dict(zip(texts("dt"), texts("dd"), strict=True))
        assert figures["Chance of a right fix"].endswith("%") and "m/s" in figures["Speed and course"]
        assert figures["Horizontal bound, 99 %"].endswith("m") and figures["Vertical bound, 99 %"].endswith("m")
        assert len(texts("#signals tr")) > len(texts("#sky .satellite")) > 10
        assert texts("#sky .quiet") and texts("#sky .weak, #sky .moderate, #sky .strong")
        assert texts("#track .ellipse") and texts("#track .point")
        assert phone.execute_script("return document.documentElement.scrollWidth") <= 360
        fetched = phone.execute_script("return performance.getEntriesByType('resource').map(e => e.name)")
        assert all(url.startswith(origin) for url in fetched)
        assert not phone.get_log("browser")
    until(lambda: texts("#health, #fix") == ["unreachable", "No position"])
