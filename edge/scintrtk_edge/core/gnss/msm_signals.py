"""The RINEX code of each signal id in RTCM 3 multiple signal messages, for the decoder and the encoder."""


def _codes(runs: dict[int, str]) -> dict[int, str]:
    return {first + step: code for first, run in runs.items() for step, code in enumerate(run.split())}


# By system and signal id, which counts the bits of the signal mask from 1.
MSM_CODES = {
    "G": _codes({2: "1C 1P 1W", 8: "2C 2P 2W", 15: "2S 2L 2X", 22: "5I 5Q 5X", 30: "1S 1L 1X"}),
    "R": _codes({2: "1C 1P", 8: "2C 2P"}),
    "E": _codes({2: "1C 1A 1B 1X 1Z", 8: "6C 6A 6B 6X 6Z", 14: "7I 7Q 7X", 18: "8I 8Q 8X", 22: "5I 5Q 5X"}),
    "J": _codes({2: "1C", 9: "6S 6L 6X", 15: "2S 2L 2X", 22: "5I 5Q 5X", 30: "1S 1L 1X"}),
    "C": _codes({2: "2I 2Q 2X", 8: "6I 6Q 6X", 14: "7I 7Q 7X", 22: "5D 5P 5X 7D", 30: "1D 1P 1X"}),
}
