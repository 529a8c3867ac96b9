"""What a station says in its log: each thing once while it lasts, and never a last word that is too good."""

import time
from collections import deque
from collections.abc import Callable

_SETTLE_S = 2.0  # a problem that passes sooner is only part of starting up
_REPEAT_S = 600.0
_FLAPS = 3  # the most recoveries announced within _REPEAT_S, so that a flickering link cannot flood the log


class Journal:
    def __init__(self, write: Callable[[str], None]) -> None:
        self._write = write
        self._said_at_s: dict[str, float] = {}
        self._since_s: dict[str, float] = {}
        self._reported: dict[str, float] = {}  # since all was last well, and when each was last seen
        self._recoveries_s: deque[float] = deque(maxlen=_FLAPS)

    def say(self, text: str) -> bool:
        """Logs the text. False if it was said too recently to say again."""
        now_s = time.monotonic()
        self._said_at_s = {said: at_s for said, at_s in self._said_at_s.items() if now_s - at_s < _REPEAT_S}
        if text in self._said_at_s:
            return False
        self._said_at_s[text] = now_s
        self._write(text)
        return True

    def follow(self, problems: list[str]) -> None:
        now_s = time.monotonic()
        self._since_s = {problem: self._since_s.get(problem, now_s) for problem in problems}
        for problem, since_s in self._since_s.items():
            if now_s - since_s >= _SETTLE_S:
                if problem not in self._reported:
                    self._write(problem)
                self._reported[problem] = now_s
        if problems:
            self._reported = {text: at_s for text, at_s in self._reported.items() if now_s - at_s < _REPEAT_S}
        elif self._reported and not self._is_flapping(now_s):
            self._reported.clear()
            self._recoveries_s.append(now_s)
            self._write("All is well again.")

    def _is_flapping(self, now_s: float) -> bool:
        return len(self._recoveries_s) == _FLAPS and now_s - self._recoveries_s[0] < _REPEAT_S
