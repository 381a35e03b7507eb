import pickle

import pytest
import typer

from mainswatch.cli.main import build_app
from mainswatch.errors import InputError
from mainswatch.site.fields import Section
from mainswatch.site.site_file import parse_site

SITE = """timezone = "UTC"
[sensors.a]
kind = "flow"
quality.skip = ["spike"]
[[sensors.a.earlier]]
until = 2020-01-01
unit = "m3/h"
[[sensors.a.earlier]]
until = 2021-01-01
unit = "l/min"
[sensors.b]
kind = "pressure"
[zones.hill]
inflows = ["a"]
night.window = "30min"
"""


def test_a_site_reaches_another_process_as_it_was_written(tmp_path):
    site = parse_site(SITE, tmp_path / "site.toml")
    copy = pickle.loads(pickle.dumps(site))
    assert copy == site
    assert copy.model_dump(exclude_unset=True) == site.model_dump(exclude_unset=True)
    assert copy.night_of("hill") == site.night_of("hill") != site.night
    units = [each.unit for _, each in copy.sensors["a"].versions(copy.calendar)]
    assert units == ["m3/h", "l/min", None]


def test_a_table_that_is_left_out_equals_an_empty_one(tmp_path):
    site = parse_site(SITE, tmp_path / "site.toml")
    for parent in (site, site.sensors["b"], site.zones["hill"]):
        for key, table in parent:
            if isinstance(table, Section) and key not in parent.model_fields_set:
                assert table == type(table)(), key


def test_each_of_several_mistakes_has_its_own_line(tmp_path):
    text = SITE.replace("2021-01-01", '"soon"').replace('kind = "pressure"', "")
    text += "mains_km = -1\n[sensors.c]\nkind = 'flow'\nearlier = 3\n[zones.dale]\n"
    with pytest.raises(InputError) as refusal:
        parse_site(text, tmp_path / "site.toml")
    lines = {problem.rsplit("(line ")[-1] for problem in str(refusal.value).splitlines()}
    assert lines == {"9)", "11)", "16)", "19)", "20)"}


def test_every_command_is_found_when_only_its_module_is_loaded():
    every = typer.main.get_command(build_app()).commands
    for name, command in every.items():
        alone = typer.main.get_command(build_app(name)).commands[name]
        assert getattr(alone, "commands", {}).keys() == getattr(command, "commands", {}).keys()
    assert list(typer.main.get_command(build_app("readings")).commands) == ["readings"]
