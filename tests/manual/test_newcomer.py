"""The README's and the getting-started commands, on a fresh install outside the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path

import pytest

from tests.manual.test_pages import ROOT, blocks
from tests.support.ports import free_port
from tests.support.servers import Server, wait_until
from tests.support.service import fetch

UV = (sys.executable, "-m", "uv")


def install(folder, source):
    """An environment with only what the package itself declares."""
    subprocess.run([*UV, "venv", "--quiet", "--python", sys.executable, folder], check=True)
    lock = ("--constraint", ROOT / "requirements.lock")
    subprocess.run([*UV, "pip", "install", "-q", "--python", folder, *lock, source], check=True)
    borrow_bytecode(next(folder.glob("lib/*/site-packages")))
    return {**os.environ, "PATH": f"{folder}/bin:{os.environ['PATH']}", "MAINSWATCH_SITE": ""}


def borrow_bytecode(packages):
    """Saves compiling pandas and SciPy once more. Python discards what does not fit its source."""
    ours = Path(sysconfig.get_path("purelib"))
    for package in packages.iterdir():
        for compiled in (ours / package.name).rglob("__pycache__"):
            if (theirs := packages / compiled.relative_to(ours)).parent.is_dir():
                with suppress(OSError):  # another test's Python may be writing there
                    shutil.copytree(compiled, theirs)


def shell(script, folder, environment):
    done = subprocess.run(
        ["sh", "-ec", script], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.timeout(480)
def test_a_newcomer_with_the_wheel(tmp_path, smtp):
    subprocess.run([*UV, "build", "--quiet", "--wheel", "--out-dir", tmp_path, ROOT], check=True)
    environment = install(tmp_path / "venv", next(tmp_path.glob("*.whl")))
    readme, guide = tmp_path / "readme", tmp_path / "guide"
    for folder in (readme, guide):
        folder.mkdir()
        shutil.copy(ROOT / "examples" / "simulated-flows.csv", folder / "flows.csv")

    make_lines, own_file = blocks(ROOT / "README.md", "sh")
    installing, commands = own_file.split("\n", 1)
    for line in (*make_lines.splitlines(), installing.partition("&&")[0]):
        shell(line.replace("make", "make --dry-run"), ROOT, environment)
    assert shell(commands, readme, environment).count(" ok ") == 28
    (readme / "example.py").write_text(*blocks(ROOT / "docs" / "python-api.md", "python"))
    assert shell("python example.py", readme, environment).count(" ok ") == 4

    follow_the_guide(guide, environment, smtp)


def follow_the_guide(folder, environment, smtp):
    """As written, but for the ports."""
    page = ROOT / "docs" / "getting-started.md"
    first, leakage, mailing, running, publishing = blocks(page, "sh")
    zone_keys, mail = blocks(page, "toml")
    service, broker_port = Server(folder / "service"), free_port()

    def add(text):
        with (folder / "site.toml").open("a") as site_file:
            site_file.write(text)

    shell(first, folder, environment)
    add(zone_keys)
    printed = shell(leakage, folder, environment)
    assert "ili" in printed and "Leak in tank outflow since 24 Feb" in printed
    add(mail.replace("smtp://127.0.0.1:25", smtp.url))
    add(f'[mqtt]\nlisten = "127.0.0.1:{broker_port}"\n')
    add(f'[console]\nlisten = "127.0.0.1:{service.port}"\n')
    shell(mailing, folder, environment)
    assert len(smtp.messages) == 1

    path = f"PATH={environment['PATH']}"
    service.command = ["env", "-C", folder, path, "MAINSWATCH_SITE=", *running.split()]
    with service:
        wait_until(lambda: fetch(service.port, "/healthz")[0] == 200)
        publish, listing = publishing.splitlines()
        shell(f"{publish} -h 127.0.0.1 -p {broker_port}", folder, environment)
        wait_until(lambda: "1.25" in shell(listing, folder, environment))
        assert "tank outflow" in fetch(service.port, "/")[1]
    assert "Traceback" not in (service.folder / "log").read_text()


def test_it_installs_from_a_git_url(tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    environment = install(tmp_path / "venv", f"git+{ROOT.as_uri()}")
    assert '"people"' in shell(
        "mainswatch demand simulate --households 3 --days 1 --seed 1 --format json",
        tmp_path,
        environment,
    )
    advice = shell("mainswatch isolate P1 2>&1 || true", tmp_path, environment)
    command = advice.partition("Run: uv ")[2].strip()
    planned = shell(f"{' '.join(UV)} {command} --dry-run 2>&1", tmp_path, environment)
    assert "+ shapely" in planned and "mainswatch" not in planned.partition("Would")[2]
