import os
import subprocess
import sys
from pathlib import Path

import pytest

from validation import servers
from validation.servers import ROOT


def test_the_wheel_serves_outside_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    (wheel,) = tmp_path.glob("*.whl")
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-index", "--target", tmp_path / "site"]
    subprocess.run([*install, wheel], check=True)

    port = servers.free_port()
    command = [tmp_path / "site" / "bin" / "esscher", "serve", "--port", str(port)]
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "ESSCHER_WORKERS": "1"}
    with servers.started(command, port, tmp_path, cwd=tmp_path, env=environment) as server:
        period = {"intensity": 1, "severity": {"type": "exponential", "rate": 1}, "loading": 0.5}
        chart = server.post("/v1/stop-loss/premiums?format=png", json={"periods": [period]})
        assert chart.content.startswith(b"\x89PNG")
        assert server.get("/docs/swagger-ui-bundle.js").status_code == 200
        workbench = ROOT / "app" / "workbench"
        for file in filter(Path.is_file, workbench.rglob("*")):
            assert server.get(f"/workbench/{file.relative_to(workbench).as_posix()}").content == file.read_bytes()


@pytest.mark.parametrize(
    ("arguments", "settings", "words"),
    [
        (["serve"], {"ESSCHER_WORKERS": "many"}, "ESSCHER_WORKERS"),
        (["serve"], {"ESSCHER_REDIS_URL": "localhost:6379"}, "ESSCHER_REDIS_URL"),
        (["serve"], {"ESSCHER_REDIS_URL": "redis://:opensesame/x@127.0.0.1:1"}, "ESSCHER_REDIS_URL"),
        (["serve", "--port", "70000"], {}, "not a port"),
    ],
)
def test_a_wrong_setting_stops_the_command_by_name(arguments, settings, words):
    command = [sys.executable, "-m", "app.cli", *arguments]
    run = subprocess.run(command, cwd=ROOT, env=os.environ | settings, capture_output=True, text=True, timeout=120)
    assert run.returncode != 0
    assert words in run.stderr
    assert "Traceback" not in run.stderr
    assert "opensesame" not in run.stdout + run.stderr
