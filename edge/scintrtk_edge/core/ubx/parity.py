"""The check codes of Galileo pages, RTCM frames and GLONASS strings."""


def _crc_of_byte(value: int) -> int:
    crc = value << 16
    for _ in range(8):
        crc = crc << 1 ^ (0x1864CFB if crc & 0x800000 else 0)
    return crc


CRC24Q_TABLE = [_crc_of_byte(value) for value in range(256)]
# A Hamming code numbers its data bits 3, 5, 6, 7, 9...: every position that is not a power of two.
_HAMMING_POSITIONS = [position for position in range(3, 85) if position & (position - 1)]


def crc24q(data: bytes) -> int:
    """The CRC-24Q of the data. It is zero for data that ends in its own CRC."""
    crc = 0
    for value in data:
        crc = (crc & 0xFFFF) << 8 ^ CRC24Q_TABLE[crc >> 16 ^ value]
    return crc


def glonass_check_bits(data: int) -> int:
    """The eight bits that follow the 77 data bits of a string."""
    check = 0
    for bit, position in enumerate(_HAMMING_POSITIONS):
        if data >> bit & 1:
            check ^= position
    return check | (bin(data << 7 | check).count("1") & 1) << 7
