"""RTK on a MicroPython board: UBX from a rover and from a base come in on two UARTs, and CSV goes out on the console.

Edit the settings below, then copy this file and the core to the board with install.py.
"""

import math
import sys

from machine import UART

from scintrtk_edge.core.engine import Engine
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.frames import to_geodetic
from scintrtk_edge.core.gnss.time import iso
from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.core.solution import QUALITY_NAMES, Solution
from scintrtk_edge.core.ubx.decoder import UbxDecoder

ROVER_UART = {"id": 1, "baudrate": 115200}  # add "tx" and "rx" where the board needs its pins named
BASE_UART = {"id": 0 if sys.platform == "rp2" else 2, "baudrate": 115200}  # an RP2 has only UARTs 0 and 1
BASE_POSITION_M = None  # ECEF (x, y, z) of the base's antenna; with None its own fixes are averaged, to some metres
SYSTEMS = "GE"  # memory goes with the square of the number of signals, and time with the cube

HEADER = "time,latitude_deg,longitude_deg,height_m,quality,satellites,sigma_m,age_s"
_BUFFER_BYTES = 32766  # for what arrives during one solution; the i.MX RT, RP2 and SAMD ports refuse more
_FORGET_EVERY_S = 600


class Station:
    def __init__(self) -> None:
        self.engine = Engine(EngineSettings(base_position_m=BASE_POSITION_M, systems=SYSTEMS))
        self._rover_uart, self._base_uart = _open(ROVER_UART), _open(BASE_UART)
        self._rover, self._base = UbxDecoder(), UbxDecoder()
        self._forgot_s = 0.0

    def step(self) -> None:
        """Take in all that has arrived. Only the newest rover epoch is solved, so a slow board never falls behind."""
        items = self._rover.feed(self._rover_uart.read() or b"")
        for item in self._base.feed(self._base_uart.read() or b""):
            self.engine.add_base(item)
        epochs = [item for item in items if isinstance(item, Epoch)]
        for item in items:
            solution = self.engine.add_rover(item, solve=bool(epochs) and item is epochs[-1])
            if solution:
                print(_row(solution))
                self._forget_expired(solution.time_s)  # an epoch that gave no solution might be misdated
        for warning in self.engine.take_warnings():
            print("#", warning)

    def _forget_expired(self, time_s: float) -> None:
        if abs(time_s - self._forgot_s) > _FORGET_EVERY_S:
            self._forgot_s = time_s
            self.engine.navigation.forget_before(time_s - _FORGET_EVERY_S)


def _open(settings: dict) -> UART:
    options = {name: value for name, value in settings.items() if name != "id"}
    return UART(settings["id"], timeout=0, rxbuf=_BUFFER_BYTES, **options)


def _row(solution: Solution) -> str:
    latitude, longitude, height_m = to_geodetic(solution.position_m)
    place = f"{math.degrees(latitude):.9f},{math.degrees(longitude):.9f},{height_m:.4f}"
    sigma_m = math.sqrt(sum(solution.covariance_m2[axis, axis] for axis in range(3)))
    age = f"{solution.age_s:.2f}" if math.isfinite(solution.age_s) else ""
    return f"{iso(solution.time_s)},{place},{QUALITY_NAMES[solution.quality]},{solution.satellites},{sigma_m:.4f},{age}"


def main() -> None:
    station = Station()
    print(HEADER)
    while True:
        station.step()


if __name__ == "__main__":
    main()
