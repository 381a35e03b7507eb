import codecs
import os
import pickle
import sys

import numpy as np
import pytest

from mainswatch.errors import InputError
from mainswatch.models.engine import Engine, ModelSource, library, load_network, read_model

CZECH = """[JUNCTIONS]
Náměstí 200 1 ; čidlo
Příkopy-u-žluťoučkého-řečiště 190 2
[RESERVOIRS]
Vodojem 250
[PIPES]
Řad1 Vodojem Náměstí 1000 100 100
Řad2 Náměstí Příkopy-u-žluťoučkého-řečiště 500 80 100
[OPTIONS]
Units LPS
[END]
"""
PLAIN = CZECH.replace("-u-žluťoučkého-řečiště", "")


def pressures(source):
    with Engine(source) as engine:
        return engine.solve().pressures_m


def hazen_williams_m(length_m, bore_mm, flow_lps):
    return 10.667 * length_m * (flow_lps / 1000 / 100) ** 1.852 / (bore_mm / 1000) ** 4.871


def test_pressure_is_head_less_friction_and_elevation():
    first = 50 - hazen_williams_m(1000, 100, 3)
    expected = [first, first + 10 - hazen_williams_m(500, 80, 2), 0]
    assert pressures(ModelSource.of(PLAIN)) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + PLAIN.encode(),
        PLAIN.encode("cp1250"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-le"),
        PLAIN.replace("\n", "\r\n").encode("cp1250") + b"\x1a",
        PLAIN.replace("\n", "\r").encode(),
        PLAIN.replace("[END]\n", "").encode() + b"\0" * 3000,
        PLAIN.replace("čidlo", "dlouhá poznámka " * 200).encode(),
        PLAIN.replace("Units LPS", "Units LPS\nPressure KPA\nHydraulics USE gone.hyd").encode(),
    ],
    ids=["bom", "cp1250", "utf16", "unmarked", "dos", "mac", "nul", "comment", "options"],
)
def test_a_file_opens_however_it_was_saved(content):
    source = ModelSource.of(content)
    assert load_network(source).node_ids == ("Náměstí", "Příkopy", "Vodojem")
    assert pressures(source) == pytest.approx(pressures(ModelSource.of(PLAIN)))


def test_a_legacy_id_may_be_too_long_for_utf8():
    network = load_network(ModelSource.of(CZECH.encode("cp1250")))
    assert network.node("Příkopy-u-žluťoučkého-řečiště") == 1


def test_an_id_is_found_although_its_code_page_was_guessed_wrongly():
    text = "[JUNCTIONS]\nУзел 1 1\n[RESERVOIRS]\nR 50\n[PIPES]\nP R Узел 10 100 100\n"
    assert load_network(ModelSource.of(text.encode("cp1251"))).node("Узел") == 0


@pytest.mark.parametrize("pressure_unit", ["PSI", "KPA", "METERS", "BAR", "FEET"])
def test_us_units_give_the_same_as_si(pressure_unit):
    def text(flow, length, bore, roughness, setting, emitter, options):
        return f"""[JUNCTIONS]
        A {100 / length} 0
        B {100 / length} 0
        C {90 / length} {2 / flow}
        [RESERVOIRS]
        R {170 / length}
        [PIPES]
        P R A {500 / length} {100 / bore} {0.5 / roughness}
        Q B C {500 / length} {100 / bore} {0.5 / roughness}
        [VALVES]
        V A B {100 / bore} PRV {30 * setting}
        [EMITTERS]
        C {emitter}
        [OPTIONS]
        Headloss D-W
        Emitter Exponent 1.1
        {options}
        """

    psi, gpm = 0.4333 / 0.3048, 0.0630902
    per_metre = {"PSI": psi, "KPA": 9.8019, "METERS": 1, "BAR": 0.098016, "FEET": 1 / 0.3048}
    si = ModelSource.of(text(1, 1, 1, 1, 1, 0.05, "Units LPS"))
    options = f"Units GPM\nPressure {pressure_unit}"
    us = ModelSource.of(
        text(gpm, 0.3048, 25.4, 0.3048, per_metre[pressure_unit], 0.05 / gpm / psi**1.1, options)
    )
    for name in ("emitters", "settings", "roughness", "diameters_mm", "mean_demands_lps"):
        ours, theirs = getattr(load_network(us), name), getattr(load_network(si), name)
        assert ours == pytest.approx(theirs, rel=1e-3, nan_ok=True)
    with Engine(us) as engine:
        solved = engine.solve()
    assert solved.pressures_m == pytest.approx(pressures(si), abs=0.005)
    assert solved.outflows_lps[2] == pytest.approx(
        2 + 0.05 * solved.pressures_m[2] ** 1.1, rel=1e-3
    )


def test_an_error_names_its_line():
    broken = PLAIN.replace("Řad2 Náměstí", "Řad2 Nikde").replace("\n", "\r\n").encode("cp1250")
    with pytest.raises(InputError, match="net.inp, line 8: undefined node Nikde"):
        load_network(ModelSource.of(broken, "net.inp"))


def test_a_model_without_a_source_is_refused():
    text = "[JUNCTIONS]\nA 1 1\nB 1 1\n[PIPES]\nP A B 10 100 100\n"
    with pytest.raises(InputError, match="no tanks or reservoirs"):
        Engine(ModelSource.of(text))


@pytest.mark.parametrize("content", [b"", b"<EPANET2>\x02\x00\x17", b"time,flow\n"])
def test_another_kind_of_file_is_named_as_such(tmp_path, content):
    (tmp_path / "x.inp").write_bytes(content)
    with pytest.raises(InputError, match="not an EPANET input file"):
        read_model(tmp_path / "x.inp")


def test_a_crash_in_the_trial_is_reported_and_leaves_this_process_alive(tmp_path, monkeypatch):
    (tmp_path / "crash.py").write_text("import os\nos.abort()\n")
    monkeypatch.setattr(library, "__file__", str(tmp_path / "crash.py"))
    (tmp_path / "x.inp").write_text(f"{PLAIN};never seen before", encoding="utf-8")
    with pytest.raises(InputError, match="engine crashed"):
        read_model(tmp_path / "x.inp")


def test_nothing_is_left_in_the_working_or_the_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys.modules["tempfile"], "tempdir", str(tmp_path))
    with Engine(pickle.loads(pickle.dumps(ModelSource.of(PLAIN)))) as engine:
        engine.run(7200, water_age=True)
    assert os.listdir(tmp_path) == []  # noqa: PTH208


def test_files_that_wntr_cannot_read_are_solved(public_data):
    paths = sorted((public_data / "models").glob("*.inp"))
    assert len(paths) >= 4
    for path in paths:
        assert np.nanmedian(pressures(read_model(path))) > 0, path
