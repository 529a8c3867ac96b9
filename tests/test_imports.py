"""What the edge package and its core may import from outside. `.importlinter` has the order within the project."""

import ast
import importlib.util
import subprocess
import sys

from support.needs import ROOT

FOLDERS = {"scintrtk_edge": "edge", "scintrtk_sim": "firmware_sim", "scintrtk_host": "host"}
ON_EVERY_MICROPYTHON = {"array", "binascii", "collections", "math", "struct", "sys", "ulab"}
HOST_ONLY = {
    "dask",
    "distributed",
    "h5netcdf",
    "h5py",
    "hatanaka",
    "matplotlib",
    "scipy",
    "scintrtk_host",
    "scintrtk_sim",
}


def imports(package, skip=()):
    """(file, module) for each import, also inside functions, but for those under an `if` that names one of `skip`."""
    home = ROOT / FOLDERS[package.partition(".")[0]]
    paths = sorted((home / package.replace(".", "/")).rglob("*.py"))
    assert paths
    for path in paths:
        parent, waiting = ".".join(path.parent.relative_to(home).parts), [ast.parse(path.read_text())]
        while waiting:
            node = waiting.pop()
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield path.name, importlib.util.resolve_name("." * node.level + (node.module or ""), parent)
            is_skipped = isinstance(node, ast.If) and ast.unparse(node.test).startswith(skip)
            waiting += node.orelse if is_skipped else ast.iter_child_nodes(node)


def test_the_edge_package_imports_no_library_of_the_host():
    assert [pair for pair in imports("scintrtk_edge") if pair[1].partition(".")[0] in HOST_ONLY] == []


def test_the_core_imports_only_itself_and_what_micropython_has():
    found = list(imports("scintrtk_edge.core", skip=("TYPE_CHECKING", "ON_NUMPY")))
    outside = [pair for pair in found if not pair[1].startswith("scintrtk_edge.core")]
    assert ("arrays.py", "ulab") in outside
    assert [pair for pair in outside if pair[1] not in ON_EVERY_MICROPYTHON] == []


def test_an_earlier_main_py_of_a_board_still_finds_the_solution():
    earlier, now = (importlib.import_module(f"scintrtk_edge.core.{at}solution") for at in ("positioning.", ""))
    assert (earlier.Solution, earlier.QUALITY_NAMES) == (now.Solution, now.QUALITY_NAMES)


def test_the_edge_command_loads_nothing_that_only_the_host_needs():
    """Not even by way of a dependency."""
    code = """
import importlib, pkgutil, sys, scintrtk_edge
for module in pkgutil.walk_packages(scintrtk_edge.__path__, "scintrtk_edge."):
    importlib.import_module(module.name)
print(*sys.modules)
"""
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "scintrtk_edge.station.service" in loaded
    assert {name.partition(".")[0] for name in loaded} & HOST_ONLY == set()
