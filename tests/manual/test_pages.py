"""The manual says what the product does."""

import re
import shlex
import tomllib
import typing
from importlib import import_module
from pathlib import Path

import pytest
import typer

from mainswatch.cli.main import build_app
from mainswatch.site import Site
from mainswatch.site.fields import Section
from scripts.write_reference import pages

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = ROOT / "docs" / "commands.md"
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_generated_pages_are_current():
    stale = [path.name for path, text in pages().items() if path.read_text() != text]
    assert not stale, "run 'make reference'"


def test_the_readme_leads_to_the_front_page_and_that_to_every_other():
    assert "](docs/README.md)" in PAGES[0].read_text()
    front = (ROOT / "docs/README.md").read_text()
    assert [page.name for page in PAGES[1:] if f"]({page.name})" not in front] == ["README.md"]


@each_page
def test_no_two_headings_share_an_anchor(page):
    headings = re.findall(r"^##+ .*", page.read_text(), re.M)
    assert len(headings) == len({heading.lstrip("#") for heading in headings})


@each_page
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@each_page
def test_examples_use_real_commands_and_options_and_valid_toml(page):
    top = typer.main.get_command(build_app())
    for block in blocks(page, "toml"):
        tomllib.loads(block)
    lines = "".join(blocks(page, "(?:sh|console)")).replace("\\\n", " ").splitlines()
    for line in (line.removeprefix("$ ") for line in lines):
        if line.startswith("mainswatch "):
            command, words = top, shlex.split(line, comments=True)[1:]
            while words and words[0] in getattr(command, "commands", {}):
                command = command.commands[words.pop(0)]
            known = {flag for option in command.params for flag in option.opts}
            assert command is not top, line
            assert {w.partition("=")[0] for w in words if w.startswith("--")} <= known, line


def unknown_keys(value, annotation):
    if isinstance(annotation, type) and issubclass(annotation, Section):
        annotation.model_rebuild()
        for key, inner in value.items():
            if field := annotation.model_fields.get(key):
                yield from unknown_keys(inner, field.annotation)
            elif annotation.model_config.get("extra") != "allow":
                yield key
    elif isinstance(value, dict | list):
        origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
        items = value.values() if origin is dict else value if origin in (list, tuple) else [value]
        for item in items:
            for argument in arguments:
                yield from unknown_keys(item, argument)


@each_page
def test_examples_use_real_keys_of_the_site_file(page):
    for tables in map(tomllib.loads, blocks(page, "toml")):
        if "mains_km" in tables:  # lines to add to a zone's table
            tables = {"zones": {"any": tables}}
        if "based_on" not in tables:  # a demand profile
            assert list(unknown_keys(tables, Site)) == []


def test_a_wrong_key_would_be_seen():
    tables = {"zones": {"a": {"night": {"strat": 1}}}, "alerts": {"routes": [{"too": []}]}}
    assert list(unknown_keys(tables, Site)) == ["strat", "too"]


def test_help_names_what_an_option_takes_rather_than_its_type():
    assert re.findall(r"--\S+ <(?:list\[)?(?:str|int|float|path)", pages()[COMMANDS]) == []


def test_the_python_api_page_lists_exactly_the_public_names():
    documented, package = set(), None
    for first, name in re.findall(
        r"^\| (?:`(mainswatch\S+)` )?\| `(\w+)", (ROOT / "docs/python-api.md").read_text(), re.M
    ):
        package = first or package
        documented.add((package, name))
        assert getattr(import_module(package), name)
    packages = {package for package, _ in documented}
    assert documented == {(p, name) for p in packages for name in import_module(p).__all__}
