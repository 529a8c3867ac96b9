"""The `scintrtk-edge` command. Each subcommand is imported only when it is asked for."""

import importlib

import click

from scintrtk_edge import __version__
from scintrtk_edge.launch import launch

_MODULES = {"check": "scintrtk_edge.check.command", "run": "scintrtk_edge.station.command"}


class _LazyCommands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return getattr(importlib.import_module(_MODULES[cmd_name]), cmd_name) if cmd_name in _MODULES else None


@click.group(cls=_LazyCommands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def scintrtk_edge() -> None:
    """An RTK rover, base and scintillation monitor for a u-blox receiver."""


def main() -> None:
    launch(scintrtk_edge)
