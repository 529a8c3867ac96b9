"""The receivers that can be played, and the states that they are found in. docs/receivers.md lists the sources."""

from dataclasses import dataclass, replace

from scintrtk_edge.inputs.receiver_models import LIMITS, Limits

MON_HW, MON_RF, SEC_SIG = b"\x0a\x09", b"\x0a\x38", b"\x27\x09"
PORTS = ("I2C", "UART1", "UART2", "USB", "SPI")
FACTORY_NMEA = ("GGA", "GLL", "GSA", "GSV", "RMC", "VTG")


@dataclass(frozen=True)
class Model:
    """How one model and firmware behaves.

    shortest_period_ms: a shorter period is refused. One that is only beyond `limits` is accepted, and loses epochs.

    legacy: what becomes of CFG-PRT, CFG-MSG and CFG-RATE: "answer", "refuse" or "ignore".
    refused_keys: beginnings of key names, without CFG_, that the firmware does not know.
    factory_off: the protocols and signals that are switched off at first.
    """

    module: str
    hardware: str
    firmware: str
    protocol: str
    factory_baud: int
    shortest_period_ms: int
    status_messages: tuple[bytes, ...]
    limits: Limits = LIMITS["F9P"]
    has_valset: bool = True
    has_l5: bool = False
    names_its_port: bool = False
    legacy: str = "answer"
    refused_keys: tuple[str, ...] = ()
    factory_off: tuple[str, ...] = ("UART2OUTPROT_UBX", "UART2OUTPROT_NMEA")


_F9P = Model(
    "ZED-F9P", "00190000", "HPG 1.32", "27.31", 38400, 25, (MON_HW, MON_RF, SEC_SIG),
    refused_keys=("SIGNAL_GPS_L5", "SIGNAL_HEALTH_L5"),
)  # fmt: skip
_L5_FACTORY_OFF = (*_F9P.factory_off, "SIGNAL_HEALTH_L5", "SIGNAL_BDS_B1_ENA")
MODELS = {
    "M8T": Model(
        "NEO-M8T-0", "00080000", "TIM 1.10", "22.00", 9600, 100, (MON_HW,), LIMITS["M8T"],
        has_valset=False, refused_keys=("UART2", "MSGOUT_UBX_NAV_SIG"),
    ),
    "F9P": _F9P,
    "F9P-1.5": replace(_F9P, firmware="HPG 1.51", protocol="27.50", limits=LIMITS["F9P-1.5"]),
    "F9T": replace(
        _F9P, module="ZED-F9T", firmware="TIM 2.20", protocol="29.20", limits=LIMITS["F9T"],
        has_l5=True, refused_keys=(), factory_off=_L5_FACTORY_OFF,
    ),
    "X20": Model(
        "ZED-X20P", "000B0000", "HPG 2.02", "50.10", 38400, 40, (MON_RF, SEC_SIG), LIMITS["X20"],
        has_l5=True, names_its_port=True, legacy="refuse", refused_keys=("ITFM",), factory_off=_L5_FACTORY_OFF,
    ),
}  # fmt: skip

_MSM7 = tuple(f"RTCM_3X_TYPE{number}" for number in (1077, 1087, 1097, 1127))
_RTKBASE_MESSAGES = ("UBX_RXM_RAWX", "UBX_RXM_SFRBX", "UBX_NAV_PVT", "UBX_NAV_SAT", "UBX_NAV_SIG")
# What an earlier use has saved in the receiver.
LEFT_BY = {
    "rtkbase": {
        "UART1_BAUDRATE": 115200,
        "UART1OUTPROT_NMEA": 0,
        "USBOUTPROT_NMEA": 0,
        **{f"MSGOUT_{message}_{port}": 1 for message in _RTKBASE_MESSAGES for port in ("UART1", "USB")},
    },
    "base": {"TMODE_MODE": 2, **{f"MSGOUT_{message}_UART2": 1 for message in ("RTCM_3X_TYPE1005", *_MSM7)}},
}
# The size of an epoch's message: fixed bytes, and bytes for each signal, at two signals a satellite.
MESSAGE_BYTES = {
    "UBX_RXM_RAWX": (24, 32),
    "UBX_NAV_PVT": (100, 0),
    "UBX_NAV_SAT": (16, 6),
    "UBX_NAV_SIG": (16, 16),
    "NMEA_ID_GGA": (75, 0),
    "NMEA_ID_GLL": (52, 0),
    "NMEA_ID_GSA": (240, 0),
    "NMEA_ID_GSV": (0, 17),
    "NMEA_ID_RMC": (70, 0),
    "NMEA_ID_VTG": (35, 0),
    "RTCM_3X_TYPE1005": (25, 0),
    **dict.fromkeys(_MSM7, (30, 3)),
}
