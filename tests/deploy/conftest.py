import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
TOOLS = Path(sys.executable).parent
# Stands in for Docker: instead of starting the stack, real Compose says what it would start.
_DOCKER = f"""#!/bin/sh
case "$2" in
up) exec "{TOOLS}/docker-compose" config --format json --output started.json ;;
port) echo "0.0.0.0:$4" ;;
esac
"""


class Checkout:
    """A copy of the deployment files, as a fresh clone has them."""

    def __init__(self, folder):
        self.folder = folder
        own = shutil.ignore_patterns("site", "site.env", "tls.conf", "*.key", "*.crt")
        shutil.copytree(ROOT / "deploy", folder / "deploy", ignore=own)
        for name in ("docker-compose.yml", "Dockerfile"):
            shutil.copy(ROOT / name, folder)
        (folder / "bin").mkdir()
        (folder / "bin" / "docker").write_text(_DOCKER)
        (folder / "bin" / "docker").chmod(0o755)
        self.environment = {
            "PATH": os.pathsep.join(map(str, [folder / "bin", TOOLS, os.defpath, "/usr/sbin"])),
            "HOME": str(folder),
        }

    def run(self, *command):
        return subprocess.run(
            command, cwd=self.folder, env=self.environment, capture_output=True, text=True
        )

    def up(self, *arguments):
        """What `deploy/up.sh` would start."""
        done = self.run("deploy/up.sh", *arguments)
        assert done.returncode == 0, done.stderr
        self.output = done.stdout + done.stderr
        return json.loads((self.folder / "started.json").read_text())

    @property
    def secrets(self):
        return dict(line.split("=") for line in (self.folder / ".env").read_text().split())


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path / "checkout")
