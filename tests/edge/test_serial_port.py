"""Which ports are searched, and what is said about one that cannot be had."""

import fnmatch
import grp
import os
import pwd
import re
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest
from serial.tools.list_ports_common import ListPortInfo

from scintrtk_edge.inputs import serial_port
from scintrtk_edge.inputs.link import LinkError
from scintrtk_edge.inputs.links import open_link
from scintrtk_edge.inputs.serial_port import SerialPort, likely_ports
from scintrtk_sim.hardware.receiver import VirtualReceiver
from support.links import Reader, held_by_another_program
from support.needs import ROOT
from support.waiting import until

RECEIVERS, MODEMS = (0x01A8, 0x01A9, 0x01AB), (0x1102, 0x1146)


@pytest.fixture
def plug_in(monkeypatch, tmp_path):
    """Stands in for /dev: give it each USB device's name, vendor and product."""
    ports = []
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)
    monkeypatch.setattr(serial_port, "_PI_PRIMARY_PORT", f"{tmp_path}/serial0")
    monkeypatch.setattr(serial_port, "_PI_5_HEADER_PORT", f"{tmp_path}/ttyAMA0")

    def add(name, vendor, product):
        ports.append(ListPortInfo(f"{tmp_path}/{name}"))
        ports[-1].vid, ports[-1].pid = vendor, product

    return add


def test_ublox_receivers_are_searched_in_place_of_other_adapters(plug_in, tmp_path):
    plug_in("a", None, None), plug_in("b", 0x403, 0x6001), plug_in("c", 0x1546, 0x01A9)
    os.symlink(tmp_path / "c", tmp_path / "base")
    assert likely_ports() == [f"{tmp_path}/c"]
    assert likely_ports([f"{tmp_path}/base"]) == [f"{tmp_path}/b"]


@pytest.mark.parametrize("product", RECEIVERS + MODEMS)
def test_the_search_and_the_udev_rule_leave_ublox_modems_alone(plug_in, tmp_path, product):
    plug_in("adapter", 0x403, 0x6001), plug_in("ublox", 0x1546, product)
    assert likely_ports() == [f"{tmp_path}/{'ublox' if product in RECEIVERS else 'adapter'}"]
    rule = dict(re.findall(r'ATTRS\{(\w+)\}=="(.*?)"', (ROOT / "edge/deploy/99-scintrtk.rules").read_text()))
    assert fnmatch.fnmatchcase(f"{product:04x}", rule.get("idProduct", "*")) == (product in RECEIVERS)


@pytest.mark.parametrize(("primary", "searched"), [("ttyAMA10", ["ttyAMA0", "serial0"]), ("ttyS0", ["serial0"])])
def test_the_header_of_a_pi_5_is_searched_but_not_the_bluetooth_port_of_a_pi_4(plug_in, tmp_path, primary, searched):
    (tmp_path / primary).touch(), (tmp_path / "ttyAMA0").touch()
    os.symlink(primary, tmp_path / "serial0")
    assert likely_ports() == [f"{tmp_path}/{name}" for name in searched]


def test_silence_on_the_debug_connector_of_a_pi_5_names_the_header(monkeypatch):
    with VirtualReceiver() as receiver:
        monkeypatch.setattr(serial_port, "_PI_5_DEBUG_NAME", os.path.basename(os.path.realpath(receiver.port)))
        with Reader(open_link(f"{receiver.port}@38400")) as reader:
            assert "debug connector" in until(lambda: reader.link.problem)


@pytest.fixture
def device():
    """A pseudo-terminal of our own, with the owner and mode of a real serial port."""
    if os.geteuid():
        pytest.skip("only root can act as two users")
    with VirtualReceiver() as receiver:
        path = os.path.realpath(receiver.port)
        os.chown(path, 0, grp.getgrnam("dialout").gr_gid)
        os.chmod(path, 0o660)
        yield path


@contextmanager
def as_nobody(*groups):
    user, own_groups, own_group = pwd.getpwnam("nobody"), os.getgroups(), os.getegid()
    os.setgroups([grp.getgrnam(name).gr_gid for name in groups])
    os.setegid(user.pw_gid)
    os.seteuid(user.pw_uid)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(own_group)
        os.setgroups(own_groups)


def refusal(device, *groups):
    with as_nobody(*groups), pytest.raises(LinkError) as caught:
        SerialPort(device, 38400)
    return str(caught.value)


def test_roots_getty_is_named_to_another_user(device):
    with held_by_another_program(device, "agetty", as_terminal=True, named=False) as process_id:
        assert f"agetty (process {process_id}). Turn the serial login console off" in refusal(device, "dialout")


def test_roots_gpsd_is_named_to_another_user_whom_it_shuts_out(device):
    with held_by_another_program(device, exclusive=True, named=False):
        assert "is probably held by another program, gpsd" in refusal(device, "dialout")


@pytest.mark.parametrize("named", [True, False])
def test_roots_gpsd_is_warned_of_if_it_was_given_this_port(device, named):
    with held_by_another_program(device, named=named), as_nobody("dialout"), closing(SerialPort(device, 38400)) as port:
        assert ("gpsd" in (port.warning or "")) == named


def test_only_a_user_outside_the_ports_group_is_told_to_join_it(device, monkeypatch):
    assert "usermod -aG dialout nobody" in refusal(device)
    monkeypatch.setattr(grp, "getgrgid", lambda _: SimpleNamespace(gr_name="dialout", gr_mem=["nobody"]))
    assert "only after logging in again" in refusal(device)
    os.chmod(device, 0o620)
    assert "Joining a group will not help" in refusal(device, "dialout")
