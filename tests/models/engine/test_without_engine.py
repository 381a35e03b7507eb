"""A machine for which the engine has no wheel, such as a Raspberry Pi."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from mainswatch.jobs.cycle import run_cycle
from mainswatch.store import open_store
from mainswatch.store.ledger import Ledger
from tests.support.sites import HRADEK, hradek_days, local, write_site

MODEL = "[RESERVOIRS]\nR 50\n[JUNCTIONS]\nJ 0 1\n[PIPES]\nP R J 100 100 100\n[END]\n"


@pytest.mark.parametrize(
    ("system", "machine", "version", "has_engine"),
    [
        ("linux", "x86_64", "#1 SMP", True),
        ("linux", "aarch64", "#1 SMP", False),
        ("darwin", "arm64", "Darwin Kernel Version 23.6.0: Mon", False),
        ("darwin", "arm64", "Darwin Kernel Version 24.1.0: Thu", True),
    ],
)
def test_it_is_required_only_where_it_has_a_wheel(system, machine, version, has_engine):
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    (engine,) = (r for r in map(Requirement, project["dependencies"]) if r.name == "epanet-plus")
    platform = {"sys_platform": system, "platform_machine": machine, "platform_version": version}
    assert engine.marker.evaluate({**platform, "python_version": "3.11"}) == has_engine


def test_flows_are_watched_and_the_model_says_what_it_needs(tmp_path, cli, monkeypatch):
    for module in ("library", "toolkit"):
        monkeypatch.setattr(f"mainswatch.models.engine.{module}.library_path", lambda: None)
    (tmp_path / "model.inp").write_text(MODEL)
    site = write_site(
        tmp_path, '[mqtt]\nlisten = "127.0.0.1:0"\n[model]\nfile = "model.inp"' + HRADEK
    )
    with open_store(site) as store:
        store.series.write_readings({"tank-out": hradek_days(local("2026-03-02"), 2)})
        run_cycle(site, store, "watch", local("2026-03-03T12:00"))
        assert [
            entry.error for entry in Ledger(store.state).entries().values() if entry.error
        ] == []
    outcome = cli("check", "--format", "csv")
    assert (outcome.code, '"mainswatch[model]"' in outcome.out) == (1, True)
