"""For tests of links: a reader thread, a scripted server, small logs, and a program that holds a port."""

import contextlib
import os
import socket
import ssl
import struct
import subprocess
import sys
import threading

from scintrtk_edge.core.ubx.parity import crc24q
from scintrtk_edge.inputs.pieces import RAWX, SFRBX, Splitter, ubx_frame
from support import needs

START_S = 100_000.0


class Reader:
    """Reads a link in a thread until the `with` ends. `reads` counts calls, which shows busy polling."""

    def __init__(self, link):
        self.link, self.data, self.reads = link, b"", 0
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.link.close()
        self._thread.join()

    def _run(self):
        while self.link.state != "closed":
            self.data += self.link.read()
            self.reads += 1

    def frames(self, ubx_id):
        return [piece for piece in Splitter().feed(self.data) if piece.ubx_id == ubx_id]

    def times_s(self):
        """Of the RAWX frames, from the start of a `rover_log`."""
        return [round(struct.unpack_from("<d", frame.payload)[0] - START_S, 3) for frame in self.frames(RAWX)]


def rawx(time_s, signals=((0, 0),) * 8, week=2300):
    """A frame of the right shape, with `signals` as (gnssId, sigId); the measurements mean nothing."""
    header = struct.pack("<dHbBBB2x", time_s, week, 18, len(signals), 1, 1)
    records = [
        struct.pack("<ddfBBBBHBBBBBx", 2.2e7, 1.1e8, 0, gnss, n % 32 + 1, signal, 7, 64500, 45, 3, 1, 3, 7)
        for n, (gnss, signal) in enumerate(signals)
    ]
    return ubx_frame(RAWX, b"".join([header, *records]))


def rover_log(duration_s, rate_hz=1, signals=((0, 0),) * 8, start_s=START_S):
    """A list of epochs' bytes, each with one SFRBX."""
    subframe = ubx_frame(SFRBX, bytes([0, 1, 0, 0, 10, 0, 2, 0]) + bytes(40))
    times_s = ((start_s + n / rate_hz) % 604800 for n in range(round(duration_s * rate_hz)))
    return [rawx(time_s, signals) + subframe for time_s in times_s]


def rtcm(number, time_field, size=100):
    """A valid frame with a message number and a 30-bit time, and zeros after."""
    body = (number << 44 | time_field << 2).to_bytes(7, "big").ljust(size, b"\0")
    frame = b"\xd3" + size.to_bytes(2, "big") + body
    return frame + crc24q(frame).to_bytes(3, "big")


def base_log(duration_s, size=100, start_s=START_S):
    return [rtcm(1074, round(1000 * (start_s + n)) % 604800_000, size) for n in range(duration_s)]


@contextlib.contextmanager
def scripted_server(script):
    """Yields the port of a loopback server that runs `script(connection, request)` for each client in turn."""
    listener = socket.create_server(("127.0.0.1", 0))

    def serve():
        with contextlib.suppress(OSError):
            while True:
                connection, _ = listener.accept()
                with connection, contextlib.suppress(OSError):
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    script(connection, connection.recv(8192))

    threading.Thread(target=serve, daemon=True).start()
    with listener:
        try:
            yield listener.getsockname()[1]
        finally:
            listener.shutdown(socket.SHUT_RDWR)


def tls_context(folder):
    """A server context for 127.0.0.1, and the self-signed certificate that a client must trust."""
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=loopback"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key]
    subprocess.run([needs.tool("openssl"), *options.split(), *names], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    return context, certificate


@contextlib.contextmanager
def held_by_another_program(port, name="gpsd", as_terminal=False, exclusive=False, named=True):
    """Yields the id of a process of that name which has the port open without a lock.

    It may make the port its controlling terminal, as a getty does, or keep others out, as gpsd does on real ports.
    """
    code = (
        "import fcntl, os, sys, termios; open('/proc/self/comm', 'w').write(sys.argv[1]);"
        f"port = os.open(os.environ['PORT'], os.O_RDWR | {0 if as_terminal else 'os.O_NOCTTY'});"
        f"{exclusive} and fcntl.ioctl(port, termios.TIOCEXCL); print(flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    arguments = [sys.executable, "-S", "-c", code, name, *[port] * named]
    with subprocess.Popen(arguments, env=os.environ | {"PORT": port}, start_new_session=True, **pipes) as process:
        process.stdout.readline()
        yield process.pid
