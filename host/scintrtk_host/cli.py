"""The `scintrtk` command. Each subcommand is imported only when it is asked for."""

import importlib
import pkgutil

import click

from scintrtk_edge import __version__
from scintrtk_edge.launch import launch
from scintrtk_host import commands


class _LazyCommands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__) if module.name[0] != "_")

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return getattr(importlib.import_module(f"{commands.__name__}.{cmd_name}"), cmd_name)


@click.group(cls=_LazyCommands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def scintrtk() -> None:
    """RTK positions and scintillation indices from GNSS logs."""


def main() -> None:
    launch(scintrtk)
