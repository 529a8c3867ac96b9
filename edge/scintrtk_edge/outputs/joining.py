"""Putting one file at the end of another, so that a kill or a full disk midway neither loses nor repeats a byte."""

import re
import shutil
from pathlib import Path

_NAME = re.compile(r"(?P<target>.+)\.at-(?P<offset>\d+)")


def set_aside(source: Path, target: Path) -> Path:
    """Renames `source` to say where it belongs."""
    return source.rename(target.with_name(f"{target.name}.at-{target.stat().st_size}"))


def left_aside(root: Path) -> list[Path]:
    """The files that were set aside under `root` and not yet removed."""
    return sorted(path for path in root.glob("*/*.at-*") if _NAME.fullmatch(path.name))


def copy_rest(aside: Path) -> Path:
    """Appends what the target does not hold yet, and returns the target."""
    name = _NAME.fullmatch(aside.name)
    assert name
    target = aside.with_name(name["target"])
    with open(aside, "rb") as old, open(target, "ab") as new:
        old.seek(max(new.tell() - int(name["offset"]), 0))
        shutil.copyfileobj(old, new)
    return target
