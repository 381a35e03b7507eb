import shutil

import pytest

from tests.support.dask import Cluster


@pytest.fixture(scope="session")
def shared_cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("dask"), tmp_path_factory.getbasetemp()) as cluster:
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    """With two workers, also after a test that killed one."""
    shared_cluster.add_workers(2 - len(shared_cluster.living()))
    yield shared_cluster
    assert shared_cluster.trespasses() == []


@pytest.fixture
def both_ways(cli, cluster, tmp_path, tmp_path_factory, monkeypatch):
    """Run a command in tmp_path, and in a copy of it whose site file names the cluster.

    Returns the two outcomes, the copy, and the tasks that the workers did.
    """

    def run(*arguments):
        copy = shutil.copytree(tmp_path, tmp_path_factory.mktemp("caller") / "site")
        for folder, more in ((tmp_path, "\n[cluster]\nworkers = 1\n"), (copy, cluster.settings)):
            path = folder / "site.toml"
            text = path.read_text(encoding="utf-8") if path.exists() else 'timezone = "UTC"\n'
            path.write_text(text + more, encoding="utf-8")
        before = cluster.finished()
        here = cli(*arguments)
        assert here.code == 0, here.err
        assert cluster.finished() == before
        with monkeypatch.context() as patch:
            patch.chdir(copy)
            there = cli(*arguments)
        assert there.code == 0, there.err
        return here, there, copy, cluster.finished() - before

    return run
