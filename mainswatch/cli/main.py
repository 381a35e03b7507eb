"""Gathers the commands, and turns errors into a sentence and an exit code."""

import io
import logging
import os
import pkgutil
import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from mainswatch import __version__
from mainswatch.cli import commands
from mainswatch.cli.options import SiteOption
from mainswatch.cli.output import note
from mainswatch.cli.overview import CommandsByTopic
from mainswatch.errors import InputError, MainswatchError, input_log
from mainswatch.garbage import spare_start_and_exit

_PATH_MISTAKES = (FileNotFoundError, IsADirectoryError, NotADirectoryError, FileExistsError)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"mainswatch {__version__}")
        raise typer.Exit


def _before_any_command(
    site_file: SiteOption = None,
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Open monitoring for drinking-water networks. Try 'mainswatch demo'."""
    if site_file:
        os.environ["MAINSWATCH_SITE"] = str(Path(site_file).absolute())


def build_app(wanted: str = "") -> typer.Typer:
    """With every command; or, to start sooner, with the module that is named after `wanted`."""
    app = typer.Typer(
        cls=CommandsByTopic,
        callback=_before_any_command,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    own = [name for name in names if name.strip("_").replace("_", "-") == wanted]
    for name in own if own and _offers(_module_app(own[0]), wanted) else names:
        app.add_typer(_module_app(name))
    return app


def _module_app(name: str) -> typer.Typer:
    return import_module(f"{commands.__name__}.{name}").app


def _offers(app: typer.Typer, command: str) -> bool:
    plain = (
        each.name or getattr(each.callback, "__name__", "") for each in app.registered_commands
    )
    return command in (*plain, *(group.name for group in app.registered_groups))


def main(arguments: list[str] | None = None) -> None:
    # Ids come in any script, which an ASCII locale or a pipe on Windows cannot otherwise carry.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    input_log.handlers, input_log.propagate = [_Notes()], False
    if arguments is None:
        spare_start_and_exit()
    first_word = (sys.argv[1:] if arguments is None else arguments)[:1]
    try:
        build_app(*first_word)(arguments, prog_name="mainswatch")
    except MainswatchError as error:
        note(f"Error: {error}")
        sys.exit(error.exit_code)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        note(f"Error: {place}{error.strerror or error}.")
        sys.exit(InputError.exit_code if isinstance(error, _PATH_MISTAKES) else 1)
    finally:
        input_log.handlers, input_log.propagate = [], True
