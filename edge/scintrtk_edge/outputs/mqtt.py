"""Positions, indices and events for a network's MQTT broker. Publishing never waits for the broker."""

import contextlib
import json
from typing import Any
from urllib.parse import unquote, urlsplit

from scintrtk_edge.errors import InputError

MAX_QUEUED_MESSAGES = 500  # about eight hours of indices


class MqttPublisher:
    """Publishes JSON records under one topic. `problem` says why the broker is out of reach, or is None."""

    def __init__(self, address: str, topic: str) -> None:
        try:
            from paho.mqtt.client import Client
            from paho.mqtt.enums import CallbackAPIVersion
        except ImportError:
            raise InputError("mqtt needs the package paho-mqtt: install scintrtk with its [fleet] extra") from None
        try:
            url = urlsplit(address)
            host, port = url.hostname, url.port or (8883 if url.scheme == "mqtts" else 1883)
        except ValueError:
            host = None
        if not host or url.path.strip("/") or url.query or url.fragment:
            raise InputError("mqtt.address must be mqtt://[USER:PASSWORD@]HOST[:PORT]; write / ? # as %2F %3F %23")
        self._name = f"MQTT broker {host}:{port}"
        self._topic = topic.rstrip("/")
        self.problem: str | None = None
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        if url.username:
            client.username_pw_set(unquote(url.username), unquote(url.password or ""))
        if url.scheme == "mqtts":
            client.tls_set()
        client.max_queued_messages_set(MAX_QUEUED_MESSAGES)
        client.reconnect_delay_set(1, 30)
        client.will_set(f"{self._topic}/online", "false", qos=1, retain=True)
        client.on_connect = self._on_connect
        client.on_connect_fail = client.on_disconnect = self._on_loss
        client.connect_async(host, port, keepalive=30)
        client.loop_start()

    def publish(self, subtopic: str, record: dict[str, Any], keep: bool = False) -> None:
        """Publishes a record without waiting.

        keep: queue it through an outage. Otherwise it is only of use while fresh, and is dropped.
        """
        if keep or self._client.is_connected():
            self._client.publish(f"{self._topic}/{subtopic}", json.dumps(record, allow_nan=False), qos=int(keep))

    def close(self) -> None:
        if self._client.is_connected():
            goodbye = self._client.publish(f"{self._topic}/online", "false", qos=1, retain=True)
            with contextlib.suppress(RuntimeError, ValueError):
                goodbye.wait_for_publish(2.0)  # messages leave in order, so this waits for all
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(self, client: Any, _userdata: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        self.problem = f"{self._name} refuses the connection: {reason}" if reason.is_failure else None
        if not self.problem:
            client.publish(f"{self._topic}/online", "true", qos=1, retain=True)

    def _on_loss(self, *_details: Any) -> None:
        self.problem = self.problem or f"{self._name} is out of reach"
