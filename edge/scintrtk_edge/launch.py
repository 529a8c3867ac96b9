"""What both commands do around their work: one BLAS thread, and one line for bad input."""

import atexit
import gc
import os
import sys

import click

from scintrtk_edge.errors import InputError

_COLLECTION_THRESHOLDS = (20_000, 2, 2)  # epochs leave no cycles behind, so frequent collections would find nothing
_LARGE_BLOCK_BYTES = 8_000_000


def use_one_blas_thread() -> None:
    """Threads slow small matrices down and make rounding differ between runs. Call before numpy is imported."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")


def _keep_freed_memory() -> None:
    """glibc hands each epoch's large matrices back to the kernel, until it has once seen a larger block freed."""
    bytes(_LARGE_BLOCK_BYTES)


def launch(command: click.Command) -> None:
    use_one_blas_thread()
    _keep_freed_memory()
    gc.set_threshold(*_COLLECTION_THRESHOLDS)
    atexit.register(gc.freeze)  # spares the interpreter a last walk through every module
    try:
        command()
    except InputError as error:
        sys.exit(f"Error: {error}")
    except OSError as error:
        sys.exit(f"Error: {error.filename}: {error.strerror}" if error.filename else f"Error: {error}")
