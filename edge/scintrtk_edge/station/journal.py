"""What a station says in its log: each thing once, however long it lasts or often it recurs."""

import time
from collections.abc import Callable

_SETTLE_S = 2.0  # a problem that passes sooner is only part of starting up
_REPEAT_S = 600.0


class Journal:
    def __init__(self, write: Callable[[str], None]) -> None:
        self._write = write
        self._said_at_s: dict[str, float] = {}
        self._since_s: dict[str, float] = {}
        self._reported: set[str] = set()

    def say(self, text: str) -> bool:
        """False if it was said too recently to say again."""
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
            if now_s - since_s >= _SETTLE_S and problem not in self._reported and self.say(problem):
                self._reported.add(problem)
        if self._reported and not problems:
            self._reported.clear()
            self._write("All is well again.")
