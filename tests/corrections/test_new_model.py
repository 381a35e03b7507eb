"""What is redone on a site with a model."""

from zipfile import ZipFile

import pytest

from mainswatch.alerts.life import Episode, update_alarms
from mainswatch.jobs import backfill
from mainswatch.jobs.catalogue import Job
from mainswatch.jobs.redo.job import redo_results
from mainswatch.site import load_site
from mainswatch.site.calendar import ALL_TIME
from mainswatch.store import open_store
from mainswatch.store.tables.model import MODEL_SENSOR
from mainswatch.upkeep.planned_work import plan_work
from tests.support.hamlet import day, days, hamlet_site, model_text, record, simulate

RAISED = model_text().replace("C4 200 0.4", "C4 205 0.4")


def test_results_follow_the_model_and_an_earlier_file_keeps_its_time(tmp_path, cli):
    site, told = hamlet_site(tmp_path), []

    def modelled_m():
        """At noon of each day, after whatever is to be redone."""
        with open_store(edited := load_site(site.file)) as store:
            redo_results(edited, store, tell=told.append)
            rows = store.series.read(MODEL_SENSOR, ALL_TIME, {"sensor": "C4"})
        return [row["modelled"] for row in rows if row["time"] in (day(0.5), day(1.5))]

    with open_store(site) as store:
        redo_results(site, store)
        record(site, store, simulate((2, None)))
        backfill(site, store, days(0, 2), ["replay"])
    first, second = modelled_m()

    (tmp_path / "network.inp").write_text(RAISED)
    assert modelled_m() == pytest.approx([first - 5, second - 5], abs=0.05)
    (sentence,) = told
    assert "all history" in sentence and "[[model.earlier]]" in sentence

    (tmp_path / "old.inp").write_text(model_text())
    with site.file.open("a") as file:
        file.write(f'\n[[model.earlier]]\nuntil = {day(1).date()}\nfile = "old.inp"\n')
    assert modelled_m() == pytest.approx([first, second - 5], abs=0.05)

    assert cli("backup", "kept.zip").code == 0
    assert any(name.endswith("old.inp") for name in ZipFile(tmp_path / "kept.zip").namelist())

    (tmp_path / "network.inp").rename(tmp_path / "new.inp")
    site.file.write_text(
        site.file.read_text().replace('"network.inp"', '"new.inp"\ncrs = "EPSG:5514"')
    )
    modelled_m()
    assert len(told) == 2, "neither a file's name nor the map's system changes a result"


def test_work_that_is_planned_ahead_redoes_nothing_and_no_job_is_begun(tmp_path, monkeypatch):
    site, ran = hamlet_site(tmp_path), []
    with open_store(site) as store:
        record(site, store, simulate((2, None)))
        backfill(site, store, days(0, 2), ["leaks"])
        leak = Episode(kind="leak", subject="hamlet", began=day(1), raised=day(1))
        monkeypatch.setattr(Job, "run", lambda job, *_: ran.append(job.name))
        for planned, redone in (days(3, 4), set()), (days(0, 0.1), {"leaks"}):
            update_alarms(site, store, [leak], day(2))
            plan_work(site, store, ["hamlet"], planned, "flushing")
            redo_results(site, store)
            assert set(ran) == redone
