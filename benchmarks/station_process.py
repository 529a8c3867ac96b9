"""`scintrtk-edge run` as a process to be measured, storing and serving everything. Linux only."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
import urllib.request
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path


class StationProcess(ExitStack):
    """`on_solution` gets each JSON line as it arrives; an NMEA client listens too. With no `base` it is one."""

    def __init__(self, port: str, base: str | None, rate_hz: float, on_solution: Callable[[bytes], None]) -> None:
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.said: Counter[str] = Counter()
        settings = self.folder / "station.toml"
        role = f'[base]\naddress = "{base}"' if base else 'role = "base"'
        served = ["status", "nmea", "json", *([] if base else ["rtcm", "ntrip"])]
        settings.write_text(
            f'{role}\n[receiver]\nport = "{port}"\nrate_hz = {rate_hz}\n[storage]\ndir = "data"\n[serve]\n'
            + "".join(f"{name}_port = 0\n" for name in served)
        )
        command = [Path(sys.executable).with_name("scintrtk-edge"), "run", "--config", settings]
        self._process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        self.callback(self._process.wait)
        self.callback(self._process.terminate)
        assert self._process.stderr
        announced = [self._process.stderr.readline() for _ in served]
        self.ports = {line.split()[1]: int(line.rpartition(":")[2].partition("/")[0]) for line in announced}
        threading.Thread(target=self.said.update, args=(self._process.stderr,), daemon=True).start()
        for name, take in (("json", on_solution), ("nmea", lambda _: None)):
            client = socket.create_connection(("127.0.0.1", self.ports[name]))
            threading.Thread(target=_read_lines, args=(client, take), daemon=True).start()

    def get(self, path: str) -> bytes:
        with urllib.request.urlopen(f"http://127.0.0.1:{self.ports['status']}{path}") as reply:
            return reply.read()

    def status(self) -> dict:
        return json.loads(self.get("/status.json"))

    def cpu_s(self) -> float:
        fields = Path(f"/proc/{self._process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def memory_mb(self) -> float:
        pages = int(Path(f"/proc/{self._process.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6

    def open_files(self) -> int:
        return len(os.listdir(f"/proc/{self._process.pid}/fd"))


def _read_lines(client: socket.socket, take: Callable[[bytes], None]) -> None:
    with client, suppress(OSError):
        for line in client.makefile("rb"):
            take(line)
