import pytest

from mainswatch.errors import InputError
from mainswatch.models.engine import Editor, Engine, ModelSource

_PER_LPS = {"LPS": 1, "CMS": 0.001, "GPM": 15.8503, "MGD": 0.0228245}


def model(flow_unit, pressure_unit, exponent, gravity):
    """The same network in any units, with a pressure or flow wherever a file can have one."""
    is_us, psi = flow_unit in ("GPM", "MGD"), 0.4333 / 0.3048 * gravity
    q, m, mm = _PER_LPS[flow_unit], 1 / 0.3048 if is_us else 1, 1 / 25.4 if is_us else 1
    p = {"METERS": 1, "FEET": 1 / 0.3048, "PSI": psi, "KPA": psi * 6.895, "BAR": psi * 0.068948}[
        pressure_unit
    ]
    return ModelSource.of(f"""
        [JUNCTIONS]
        A {100 * m}
        B {100 * m}
        C {105 * m} {2 * q} day
        D {110 * m} {q} day
        E {105 * m} {q} day
        [RESERVOIRS]
        R {180 * m}
        [PIPES]
        main R A {300 * m} {200 * mm} 120
        feed B C {300 * m} {100 * mm} 120
        left C D {300 * m} {60 * mm} 120
        right C D {300 * m} {60 * mm} 120
        [VALVES]
        V A B {150 * mm} PRV {40.1 * p}
        X D E {50 * mm} PBV {1.7 * p}
        [EMITTERS]
        D {0.9 * q / (30 * (psi if is_us else 1)) ** exponent}
        [LEAKAGE]
        feed 2 0.01
        [PATTERNS]
        day 0.3 0.5 1 2 1.5
        [CONTROLS]
        LINK V {33.3 * p} AT TIME 2
        LINK V {44.4 * p} AT CLOCKTIME 4 AM
        LINK right CLOSED IF NODE C BELOW {29 * p}
        LINK right OPEN IF NODE C ABOVE {37 * p}
        [RULES]
        RULE 1
        IF SYSTEM TIME >= 7
        AND JUNCTION C PRESSURE > {36 * p}
        AND VALVE V SETTING > {42 * p}
        AND LINK feed FLOW > {q}
        THEN VALVE V SETTING IS {31.7 * p}
        [OPTIONS]
        Units {flow_unit}
        Pressure {pressure_unit}
        Emitter Exponent {exponent}
        Specific Gravity {gravity}
        Demand Model PDA
        Minimum Pressure {5.5 * p}
        Required Pressure {32.7 * p}
    """)


def saved(source):
    with Editor(source) as editor:
        return editor.result()


@pytest.mark.parametrize(("exponent", "gravity"), [(0.5, 1), (1.15, 1.1), (2.5, 1)])
@pytest.mark.parametrize("pressure_unit", ["METERS", "FEET", "PSI", "KPA", "BAR"])
@pytest.mark.parametrize("flow_unit", _PER_LPS)
def test_saving_changes_nothing_in_any_units(flow_unit, pressure_unit, exponent, gravity):
    source = model(flow_unit, pressure_unit, exponent, gravity)
    with Engine(source) as old, Engine(saved(source)) as new:
        assert new.network.emitters == pytest.approx(old.network.emitters, rel=1e-5)
        before, after = old.run(36000), new.run(36000)
    assert before.pressures_m[[0, 2, 4, 10], 1] == pytest.approx([40.1, 33.3, 44.4, 31.7], abs=0.01)
    assert after.heads_m == pytest.approx(before.heads_m, abs=0.005)
    assert after.flows_lps == pytest.approx(before.flows_lps, abs=0.005)


@pytest.mark.parametrize(("flow_unit", "power"), [("LPS", 2), ("CMS", 2), ("GPM", 2 / 0.7457)])
def test_a_pump_of_constant_power_gives_that_power_before_and_after(flow_unit, power):
    source = ModelSource.of(
        f"[JUNCTIONS]\nJ 0 {10 * _PER_LPS[flow_unit]}\n[RESERVOIRS]\nR 0\n"
        f"[PUMPS]\nP R J POWER {power}\n[OPTIONS]\nUnits {flow_unit}"
    )
    for each in (source, saved(source)):
        with Engine(each) as engine:
            assert 9.81 * 0.010 * engine.solve().heads_m[0] == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize(("name", "line"), [("J", 2), ("P", 6)])
def test_an_id_with_a_space_is_named_with_its_line_in_the_users_file(name, line):
    text = "[JUNCTIONS]\n{J} 0 1\n[RESERVOIRS]\nR 9\n[PIPES]\n{P} R {J} 10 100 100\n"
    text = text.format_map({"J": "J", "P": "P", name: '"Horní ulice"'})
    # Blank comments, because EPANET reads on past the end of such a line.
    source = ModelSource.of(text.replace("\n", f" ;{' ' * 20}\n"), "x.inp")
    with pytest.raises(InputError, match=rf"x.inp, line {line}: .*'Horní ulice'.*'Horní_ulice'"):
        saved(source)
