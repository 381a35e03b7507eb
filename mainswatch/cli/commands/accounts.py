"""`accounts`."""

import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mainswatch.cli.options import Format, FormatOption, SiteOption, opened, system_user
from mainswatch.cli.output import note, print_rows
from mainswatch.errors import InputError

if TYPE_CHECKING:
    from mainswatch.upkeep.accounts import AccountKeeper

app = typer.Typer()
group = typer.Typer(help="Personal accounts for the console and its API.", no_args_is_help=True)
app.add_typer(group, name="accounts")


class Rights(StrEnum):
    viewer = "viewer"
    operator = "operator"
    administrator = "administrator"


_Name = Annotated[
    str, typer.Argument(metavar="NAME", help="The name that the person signs in with.")
]
_FromInput = Annotated[
    bool, typer.Option("--password-stdin", help="Read the password from standard input.")
]


@group.command("list")
def list_(output: FormatOption = Format.table, site_file: SiteOption = None) -> None:
    """List the accounts, and in how many browsers each is signed in."""
    from mainswatch.upkeep.accounts import account_rows

    with opened(site_file) as (site, store):
        columns = ("name", "role", "created", "sign_ins")
        print_rows(account_rows(store), output, site, columns, empty="There are no accounts.")


@group.command()
def add(
    name: _Name,
    role: Annotated[Rights, typer.Option(help="What the person may do.")] = Rights.operator,
    from_input: _FromInput = False,
    site_file: SiteOption = None,
) -> None:
    """Make an account. A terminal asks for its password; otherwise one is made and printed."""
    with _keeper(site_file) as keeper, _new_password(from_input) as password:
        keeper.add(name, role.value, password)
    note(f"{name} can now sign in as {role}.")


@group.command("password")
def set_password(name: _Name, from_input: _FromInput = False, site_file: SiteOption = None) -> None:
    """Give an account a new password, as `add` does, and sign it out everywhere."""
    with _keeper(site_file) as keeper, _new_password(from_input) as password:
        keeper.set_password(name, password)
    note(f"{name} has a new password.")


@group.command("role")
def set_role(
    name: _Name,
    role: Annotated[Rights, typer.Argument(metavar="ROLE", help="What the person may do.")],
    site_file: SiteOption = None,
) -> None:
    """Give an account another role, and sign it out everywhere."""
    with _keeper(site_file) as keeper:
        keeper.set_role(name, role.value)
    note(f"{name} is now {role}.")


@group.command()
def remove(name: _Name, site_file: SiteOption = None) -> None:
    """Remove an account. What the person did keeps their name."""
    with _keeper(site_file) as keeper:
        keeper.remove(name)
    note(f"Removed {name}.")


@group.command("sign-out")
def sign_out(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="One account.")] = None,
    everybody: Annotated[
        bool, typer.Option("--all", help="Everybody, also those who use a shared password.")
    ] = False,
    site_file: SiteOption = None,
) -> None:
    """End sign-ins, as when a laptop is lost."""
    from mainswatch.store.accounts import Accounts
    from mainswatch.store.sign_ins import SignIns

    if bool(name) == everybody:
        raise InputError("Give either a name, or --all.")
    with opened(site_file) as (_, store):
        sign_ins = SignIns(store.state)
        ended = sign_ins.all(Accounts(store.state).get(name).name if name else None)
        sign_ins.end(*(each.id for each in ended))
    note(f"Sign-ins ended: {len(ended)}.")


@contextmanager
def _keeper(site_file: Path | None) -> Iterator["AccountKeeper"]:
    from mainswatch.store.accounts import Accounts
    from mainswatch.upkeep.accounts import AccountKeeper

    with opened(site_file) as (site, store):
        had_accounts = Accounts(store.state).exist()
        yield AccountKeeper(store, system_user(), "command")
        if not site.console.is_guarded and Accounts(store.state).exist() != had_accounts:
            asks = "no longer asks anybody" if had_accounts else "now asks everybody"
            note(f"The console {asks} to sign in.")


@contextmanager
def _new_password(from_input: bool) -> Iterator[str]:
    if from_input:
        yield sys.stdin.readline().rstrip("\r\n")
    elif sys.stdin.isatty() and sys.stderr.isatty():
        yield typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        yield (made := secrets.token_urlsafe(12))
        typer.echo(made)
