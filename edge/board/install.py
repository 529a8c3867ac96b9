"""Copy the core and main.py to a MicroPython board. Runs on the computer, and needs `pip install mpremote`.

Usage: python edge/board/install.py [PORT]
"""

import argparse
import importlib.util
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
PACKAGE = HERE.parent / "scintrtk_edge"


def stage(folder: Path) -> None:
    """What the board gets, as it is to lie in its root folder."""
    package = folder / "lib" / PACKAGE.name
    shutil.copytree(PACKAGE / "core", package / "core", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(PACKAGE / "__init__.py", package)
    shutil.copy(HERE / "main.py", folder)


def main() -> None:
    parser = argparse.ArgumentParser(description="Copy the core and main.py to a MicroPython board.")
    parser.add_argument("port", nargs="?", default="auto", help="as for `mpremote connect`; by default the first board")
    port = parser.parse_args().port
    if not importlib.util.find_spec("mpremote"):
        sys.exit("Error: this needs mpremote: pip install mpremote")
    steps = [
        ["run", str(PACKAGE / "core" / "arrays.py")],  # fails without ulab or double precision, before any copying
        ["cp", "-r", "lib", ":"],
        ["cp", "main.py", ":"],
    ]
    with tempfile.TemporaryDirectory() as folder:
        stage(Path(folder))
        arguments = [argument for step in steps for argument in ("+", *step)]
        if subprocess.run([sys.executable, "-m", "mpremote", "connect", port, *arguments], cwd=folder).returncode:
            sys.exit(f"Error: {port}: not installed; the board must be free and have ulab and double-precision floats")
    print("Installed. Reset the board to start it.")


if __name__ == "__main__":
    main()
