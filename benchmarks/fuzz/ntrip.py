"""Fuzz the NTRIP reply parser with atheris. Anything but a LinkError is a fault, as is a result that depends on
where the bytes were cut.

pip install atheris
python benchmarks/fuzz/ntrip.py /tmp/corpus -max_total_time=60
"""

import sys

import atheris

with atheris.instrument_imports(include=["scintrtk_edge.inputs.ntrip_reply"]):
    from scintrtk_edge.inputs.link import LinkError
    from scintrtk_edge.inputs.ntrip_reply import Reply, parse_source_table

# Coverage does not reach into regular expressions, so the fuzzer is started past the status line.
BEGINNINGS = (
    b"",
    b"ICY 200 OK\r\n",
    b"ICY 200 OK\r\nServer: ",
    b"HTTP/1.1 200 OK\r\n",
    b"HTTP/1.1 200 OK\r\nContent-Type: gnss/sourcetable",
    b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n",
    b"SOURCETABLE 200 OK\r\n\r\nSTR;A;;RTCM 3;;2;GPS;;BRA;",
)


def parsed(stream: bytes, step: int) -> tuple | None:
    reply = Reply()
    try:
        body = b"".join(reply.feed(stream[at : at + step]) for at in range(0, len(stream), step))
    except LinkError:
        return None
    mountpoints = parse_source_table(body)
    assert all(mountpoint.name.isprintable() for mountpoint in mountpoints)
    return reply.status, reply.is_source_table, reply.ended, body, mountpoints


def test_one_input(data: bytes) -> None:
    if len(data) >= 2:
        stream = BEGINNINGS[data[0] % len(BEGINNINGS)] + data[2:]
        assert parsed(stream, data[1] + 1) == parsed(stream, len(stream) + 1)


if __name__ == "__main__":
    atheris.Setup(sys.argv, test_one_input)
    atheris.Fuzz()
