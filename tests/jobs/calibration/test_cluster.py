import pytest

from benchmarks.calibration_truths.loggers import Instruments, Truth, build_site
from mainswatch.jobs.calibration.hydrants import draft_campaign, fit_to_hydrants
from mainswatch.jobs.calibration.loggers import Observed, fit_to_loggers
from mainswatch.models.engine import ModelSource, read_model
from mainswatch.site import load_site
from tests.support.calibration import campaign, village, write_campaign


@pytest.fixture(scope="module")
def scheduler():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        yield cluster.scheduler_address


def test_a_cluster_that_sees_no_file_gives_the_local_results(tmp_path, scheduler, monkeypatch):
    instruments = Instruments(["J3", "J10", "J18", "J25", "J30"], ["P1"])
    source, truth = ModelSource.of(village().inp()), Truth(shut=["P7"], noise_m=0.03)
    local, _ = build_site(tmp_path, source, instruments, truth, 2, 3600)
    with (tmp_path / "site.toml").open("a") as file:
        file.write(f'[cluster]\nscheduler = "{scheduler}"\n')
    write_campaign(tmp_path, *campaign(), noise_m=0.05)

    def read_without_a_path(path, encoding):
        return ModelSource.of(read_model(path, encoding).content, "no such file")

    monkeypatch.setattr("mainswatch.jobs.calibration.files.read_model", read_without_a_path)
    record, out, results = tmp_path / "record.inp", tmp_path / "new.inp", []
    for site in (local, load_site(tmp_path / "site.toml")):
        hydrants = fit_to_hydrants(site, record, tmp_path / "tests.csv", 0.0, out)[0].rows
        loggers = fit_to_loggers(site, None, Observed(), out)[0].rows
        results.append((hydrants, loggers, draft_campaign(site, record, None, 500, 5)))
    assert results[0] == results[1]
    assert results[1][1][0]["subject"] == "P7"
