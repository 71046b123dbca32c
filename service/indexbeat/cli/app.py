"""The `indexbeat` command. A subcommand's module is imported only when it is asked for."""

import os
import pkgutil
import sys
from importlib import import_module
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from indexbeat.cli import commands
from indexbeat.collecting import collect_seldom
from indexbeat.errors import IndexbeatError

_FIRST_IN_HELP = ("demo", "init", "check", "serve", "watch", "history", "replay", "close")


def _with_plain_flags(command: Any, ctx: Any) -> Any:
    """Help would show `<bool>` beside a flag, as if it took a value."""
    for parameter in command.get_params(ctx):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for subcommand in getattr(command, "commands", {}).values():
        _with_plain_flags(subcommand, ctx)
    return command


class _Commands(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _with_plain_flags(self, ctx)
        super().format_help(ctx, formatter)

    def list_commands(self, ctx: Any) -> list[str]:
        # A trailing underscore lets a module bear a reserved word, such as `import`.
        names = {module.name.rstrip("_") for module in pkgutil.iter_modules(commands.__path__)}
        return [name for name in _FIRST_IN_HELP if name in names] + sorted(names - set(_FIRST_IN_HELP))

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        for found in pkgutil.iter_modules(commands.__path__):
            if found.name.rstrip("_") == cmd_name:
                module = import_module(f"{commands.__name__}.{found.name}")
                holder = typer.Typer(add_completion=False, rich_markup_mode="markdown")
                if hasattr(module, "app"):
                    holder.add_typer(module.app, name=cmd_name, no_args_is_help=True)
                    return _with_plain_flags(typer.main.get_group(holder).commands[cmd_name], ctx)
                holder.command(cmd_name)(module.command)
                return _with_plain_flags(typer.main.get_command(holder), ctx)
        from indexbeat.book.problems import did_you_mean

        return ctx.fail(f"No such command {cmd_name!r}{did_you_mean(cmd_name, self.list_commands(ctx))}")


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"indexbeat {version('indexbeat')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Real-time index calculation. Try `indexbeat demo`."""


def main() -> None:
    # Our products are sparse or small; idle BLAS threads would only take a core from the calculator.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    collect_seldom()
    try:
        app(prog_name="indexbeat")
    except IndexbeatError as error:
        sys.exit("\n".join(f"error: {line}" for line in str(error).splitlines()))
    except OSError as error:
        sys.exit(f"error: {f'{error.filename}: {error.strerror}' if error.filename else error}")
