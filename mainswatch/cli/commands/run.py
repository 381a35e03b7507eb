"""`run`."""

import os
import signal
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mainswatch.cli.options import SiteOption
from mainswatch.cli.output import note
from mainswatch.errors import InputError

if TYPE_CHECKING:
    from mainswatch.service.service import Service
    from mainswatch.site.fields import Address

app = typer.Typer()


class Role(StrEnum):
    ingest = "ingest"
    jobs = "jobs"
    console = "console"


@app.command()
def run(
    roles: Annotated[
        list[Role] | None,
        typer.Option("--role", help="Run only this role; repeatable. By default all three."),
    ] = None,
    listen: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            help="Replaces console.listen. Without the console role, /healthz and /metrics are "
            "served only if this is given.",
        ),
    ] = None,
    instance: Annotated[
        str,
        typer.Option(metavar="NAME", help="Names one of several ingest processes."),
    ] = "",
    site_file: SiteOption = None,
) -> None:
    """Run ingest, the jobs and the console until SIGTERM or Ctrl-C.

    In a folder without a site file, the console opens with a guided start that writes one.
    """
    from mainswatch.service.service import run_until_signalled
    from mainswatch.site.fields import parse_address

    try:
        address = parse_address(listen) if listen else None
    except ValueError as error:
        raise InputError(f"--listen: {error}") from None
    roles = roles or list(Role)
    if Role.console in roles and not instance and _is_first_start(site_file):
        run_until_signalled(_after_guided_start(roles, address))
    else:
        _run_site(site_file, roles, address, instance)


def _run_site(
    site_file: Path | None, roles: list[Role], address: "Address | None", instance: str
) -> None:
    from mainswatch.service.failed_start import tell_of_failed_start, tell_of_start_after_failure
    from mainswatch.service.service import Service, run_until_signalled
    from mainswatch.site.site_file import load_site, site_path
    from mainswatch.store.locks import LockedError

    # Whoever types the command reads the error, and the jobs tell of a missing ingest process.
    must_tell = Role.jobs in roles and not sys.stderr.isatty()

    def on_started() -> None:
        nonlocal must_tell
        must_tell = False
        if Role.jobs in roles:
            tell_of_start_after_failure(service.site)

    try:
        service = Service(load_site(site_file), roles, listen=address, instance=instance)
        run_until_signalled(service, on_started)
    except Exception as error:
        if must_tell and not isinstance(error, LockedError):
            tell_of_failed_start(site_path(site_file), error)
        raise


def _is_first_start(site_file: Path | None) -> bool:
    """A site file that was named, or whose data is here, has gone missing instead."""
    from mainswatch.site.site_file import site_path

    is_named = site_file or os.environ.get("MAINSWATCH_SITE")
    return not (is_named or site_path().exists() or any(Path("data").glob("*.sqlite")))


def _after_guided_start(roles: list[Role], address: "Address | None") -> "Service":
    import webbrowser

    from mainswatch.service.first_start import first_service
    from mainswatch.site.site_file import site_path

    def announce(url: str) -> None:
        typer.echo(url)
        note("There is no site file here yet. Open that address for a guided start. Ctrl-C stops.")
        # Without a desktop, a text browser would take the terminal over.
        has_desktop = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ)
        if sys.stdout.isatty() and has_desktop:
            webbrowser.open(url)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return first_service(site_path(), roles, address, announce)
    except KeyboardInterrupt:
        raise typer.Exit from None
