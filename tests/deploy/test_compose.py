"""The stack's files, read by the real Compose, hadolint and ShellCheck. No container is run."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_without_secrets_nothing_starts(checkout):
    done = checkout.run("docker-compose", "config")
    assert done.returncode != 0
    assert "run make up" in done.stderr


def test_secrets_are_made_once_and_kept_private(checkout):
    (checkout.folder / ".env").write_text("GRAFANA_PORT=3001")
    checkout.up()
    first = checkout.secrets
    made = [secret for name, secret in first.items() if name != "GRAFANA_PORT"]
    assert len(set(made)) == 8
    assert all(re.fullmatch("[0-9a-f]{32}", secret) for secret in made)
    assert (checkout.folder / ".env").stat().st_mode & 0o777 == 0o600
    site = (checkout.folder / "deploy/site/site.toml").read_text()
    assert not any(secret in site + checkout.output for secret in made)
    assert checkout.up()["services"]["grafana"]["ports"][0]["published"] == "3001"
    assert checkout.secrets == first


def test_an_edited_site_file_is_kept_and_restarts_the_service(checkout):
    before = checkout.up()["services"]
    assert checkout.up()["services"] == before
    site = checkout.folder / "deploy/site/site.toml"
    site.write_text(edited := site.read_text().replace("My network", "Hrádek"))
    after = checkout.up()["services"]
    assert site.read_text() == edited
    assert {name for name in after if after[name] != before[name]} == {"mainswatch", "grafana"}


def test_the_stack(checkout):
    stack = checkout.up("demo")
    services = stack["services"]
    reachable = {
        name
        for name, service in services.items()
        for port in service.get("ports", [])
        if port.get("host_ip") != "127.0.0.1"
    }
    assert reachable == {"mosquitto", "grafana"}
    for name, service in services.items():
        assert "build" in service or re.search(r":v?\d+\.\d+\.\d+$", service["image"]), name
        if name not in ("grafana-files", "demo-history"):
            assert service["restart"] == "unless-stopped", name
            assert "healthcheck" in service or name == "simulator", name
    assert re.findall(r"^USER (\d+)", (ROOT / "Dockerfile").read_text(), re.M) == ["10001"]


def test_the_demo_shares_no_data_with_the_real_stack(checkout):
    def kept_by(stack):
        mounts = (m for s in stack["services"].values() for m in s.get("volumes", []))
        return {
            stack["volumes"][m["source"]]["name"] if m["type"] == "volume" else m["source"]
            for m in mounts
            if not m.get("read_only")
        }

    real, demo = checkout.up(), checkout.up("demo")
    assert set(demo["services"]) - set(real["services"]) == {"demo-history", "simulator", "mailpit"}
    assert not kept_by(real) & kept_by(demo)
    unguarded = checkout.run("sh", "deploy/demo/simulate.sh", "", "--prepare-only")
    assert unguarded.returncode == 2


def test_linters(checkout):
    scripts = [str(path) for path in (checkout.folder / "deploy").rglob("*.sh")]
    for command in (["hadolint", "Dockerfile"], ["shellcheck", *scripts]):
        done = checkout.run(*command)
        assert done.returncode == 0, done.stdout + done.stderr
