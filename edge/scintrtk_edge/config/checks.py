"""Checks of single keys and values. None quotes the value, which may hold a password."""

import difflib
import re
from collections.abc import Callable
from typing import Any

from scintrtk_edge.core.gnss.site import Vector

# A check returns the value to keep, or raises ValueError with the rest of a sentence that begins with the key.
Check = Callable[[Any], Any]


def text(value: Any) -> str:
    """Checks for one line of text, and strips it."""
    if not isinstance(value, str) or not value.strip() or re.search(r"[\x00-\x1f\ud800-\udfff]", value.strip()):
        raise ValueError("must be one line of text in quotes")
    return value.strip()


def flag(value: Any) -> bool:
    """Checks for true or false."""
    if not isinstance(value, bool):
        raise ValueError("must be true or false, without quotes")
    return value


def number(low: float, high: float, whole: bool = False) -> Check:
    """A check for a number within a range, both ends included."""

    def check(value: Any) -> float:
        if type(value) not in ((int,) if whole else (int, float)) or not low <= value <= high:
            raise ValueError(f"must be a {'whole ' * whole}number from {low:.10g} to {high:.10g}, without quotes")
        return value

    return check


def matching(pattern: str, rule: str) -> Check:
    """A check for text that matches `pattern`. `rule` describes it in the message."""

    def check(value: Any) -> str:
        if not re.fullmatch(pattern, text(value)):
            raise ValueError(f"must be {rule}")
        return text(value)

    return check


def one_of(*names: str) -> Check:
    """A check for one of these names."""
    return matching("|".join(map(re.escape, names)), f"one of {', '.join(names)}")


def three_numbers(value: Any) -> Vector:
    """Checks for a list of three numbers, such as a position."""
    if (
        not isinstance(value, list)
        or len(value) != 3
        or not all(type(x) in (int, float) and abs(x) < 1e9 for x in value)
    ):
        raise ValueError("must be three numbers in brackets")
    return float(value[0]), float(value[1]), float(value[2])


def suggestion(key: str, known: list[str]) -> str:
    """What to say of a key that is not known."""
    close = difflib.get_close_matches(key.lower()[:80], known, n=1)
    return f"did you mean {close[0]}?" if close else f"the keys here are {', '.join(known)}"
