"""Small simulated networks for the calibration tests."""

from dataclasses import replace

import numpy as np

from benchmarks.calibration_truths.hydrant_tests import aged, plan, with_flows, write_readings
from benchmarks.calibration_truths.streets import streets
from mainswatch.models.engine import Editor, ModelSource, load_network, read_model

DAY = tuple(np.round(1 - 0.7 * np.cos((np.arange(24) - 3) * np.pi / 12), 3))


def campaign(formula="D-W", units="LPS"):
    """The record, an aged truth, and nine tests."""
    record = streets(14, 23, 1, formula, units)
    trials = plan(record, 9)
    return record, aged(record, trials, 1), trials


def write_campaign(folder, record, truth, trials, **options):
    """Leaves record.inp and tests.csv, and returns the tests with their flows."""
    trials = with_flows(truth, trials)
    (folder / "record.inp").write_bytes(record.inp())
    write_readings(folder / "tests.csv", truth, trials, **options)
    return trials


def raised(network, node, metres):
    return replace(
        network, elevation_m=network.elevation_m | {node: network.elevation_m[node] + metres}
    )


def village(formula="D-W", units="LPS", total_lps=25.0):
    """Looped streets with a daily pattern."""
    return replace(streets(30, 38, 3, formula, units, total_lps), pattern=DAY)


def with_reducing_valve(network, setting_m=35.0):
    """The same fed through valve V between P1 and J1."""
    with Editor(ModelSource.of(network.inp())) as editor:
        editor.add_junction("inlet", network.elevation_m["J1"], (-30, -30))
        editor.reconnect("P1", ("R", "inlet"))
        editor.add_valve("V", ("inlet", "J1"), "prv", 200, setting_m)
        return editor.result()


def saved(path):
    return load_network(read_model(path))
