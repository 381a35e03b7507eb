import shlex
import shutil
import sys
import tomllib
from pathlib import Path

import pyogrio
import pytest

from mainswatch.models.engine import Engine, load_network, read_model
from mainswatch.studies import build_model, export_model, plan_shutoff
from tests.manual.test_pages import ROOT, blocks
from tests.support.layers import VILLAGE, ends_of, line, point, write_all, write_village

PIPES = [line("a", (0, 0), (200, 0)), line("b", (200, 0), (200, 100))]


def build_with(cli, files, *more):
    return cli("model", "build", *(f"--{role}={file}" for role, file in files.items()), *more)


def test_the_manual_goes_from_the_sample_layers_to_a_replay(cli, tmp_path):
    shutil.copytree(VILLAGE, tmp_path, dirs_exist_ok=True)
    script = blocks(ROOT / "docs" / "gis.md", "sh")[0].replace("\\\n", " ")
    commands = [shlex.split(text, comments=True) for text in script.splitlines()]
    *earlier, replay = (words[1:] for words in commands if words[0] == "mainswatch")
    outcomes = [cli(*words) for words in earlier]
    assert [outcome.code for outcome in outcomes] == [0] * len(earlier)
    assert "New-1 is not connected" in outcomes[0].out
    assert max(row["mean_error"] for row in cli(*replay, "--format=json").json) < 0.3

    meta, _, shapes, columns = pyogrio.raw.read(tmp_path / "network-findings.gpkg")
    located = {(k, f) for k, f, at in zip(columns[1], columns[3], shapes, strict=True) if at}
    assert meta["crs"] == "EPSG:5514"
    assert located >= {("gap", "Pond-1"), ("split", "Green-4"), ("missing_diameter", "East-4")}
    assert "Barn-3-copy repeats Barn-3" in (tmp_path / "network.html").read_text()

    assert cli("init", "--from-model", "network.inp", "--site", "own.toml").code == 0
    assert tomllib.loads(Path("own.toml").read_text())["model"]["crs"] == "EPSG:5514"


def test_a_rebuild_keeps_ids_and_the_earlier_file(cli, tmp_path):
    def junctions(pipes, out):
        assert build_with(cli, write_all(tmp_path, pipes), "--out", out).code == 0
        return ends_of(load_network(read_model(tmp_path / out)), "b")

    first = junctions(PIPES, "net.inp")
    earlier = Path("net.inp").read_bytes()
    grown = [line("0", (200.2, 100), (400, 100)), *PIPES[::-1], line("1", (50, 0), (50, 50))]
    assert junctions(grown, "elsewhere.inp") == first
    resurveyed = [line("a", (0, 0), (203, 2)), line("b", (203, 2), (204, 100))]
    assert junctions(resurveyed, "net.inp") == first
    assert Path("net-previous.inp").read_bytes() == earlier


@pytest.mark.parametrize("out", ["all.gpkg", "all.zip"])
def test_an_exported_model_has_results_and_builds_back(cli, tmp_path, out):
    write_village(tmp_path)
    assert cli("model", "export", "--out", out).code == 0
    roles = ("pipes", "sources", "elevations", "pumps", "control-valves")
    files = dict.fromkeys(roles, out) | {"customers": f"{out}:junctions"}
    assert build_with(cli, files, "--out=again.inp", "--format=json").json["crs"] == "EPSG:5514"
    pressures_m = []
    for name in ("network.inp", "again.inp"):
        with Engine(read_model(tmp_path / name)) as engine:
            solved = engine.solve().pressures_m
            pressures_m.append(dict(zip(engine.network.node_ids, solved, strict=True)))
    assert pressures_m[1] == pytest.approx(pressures_m[0], abs=0.01)
    meta, _, _, values = pyogrio.raw.read(tmp_path / out, layer="junctions")
    columns = dict(zip(meta["fields"], values, strict=True))
    exported = dict(zip(columns["id"], columns["pressure_m"], strict=True))
    assert exported["meadow"] == pytest.approx(pressures_m[0]["meadow"], abs=0.01)


def test_the_python_api_gives_and_takes_wntr_models(tmp_path):
    customers = [point("C", 205, 90, billed_m3=31536)]
    files = write_all(tmp_path, PIPES, customers=customers, valves=[point("V", 200, 4)])
    model, findings = build_model(**files)
    assert model.get_link("b").length == pytest.approx(100)
    assert model.get_link("b").end_node.base_demand == pytest.approx(0.001)
    assert {row["layer"] for row in findings} >= {"pipes", "elevations"}
    plan = plan_shutoff(model, "b", files["valves"], customers=files["customers"])
    assert (plan["valves"], plan["pipes"], plan["customers"]) == (["V"], ["b"], ["C"])
    counts = export_model(model, tmp_path / "all.geojson", crs="EPSG:32633")
    assert counts == {"junctions": 2, "sources": 1, "pipes": 2}
    assert pyogrio.read_info(tmp_path / "all.geojson")["total_bounds"][0] == pytest.approx(15)


def test_a_missing_extra_is_named_with_its_command(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    for words in (["isolate", "P1"], ["model", "export", "--out=x.gpkg"], ["valves", "list"]):
        outcome = cli(*words)
        assert (outcome.code, '"mainswatch[gis]"' in outcome.err) == (1, True)
