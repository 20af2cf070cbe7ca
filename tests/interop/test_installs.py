"""Clean installs, used from another folder. The git install takes the last commit."""

import json
import os
import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

import pytest

pytestmark = [pytest.mark.interop, pytest.mark.skipif(os.name != "posix", reason="uses POSIX paths")]
ROOT = Path(__file__).parents[2]
# Any other torch would bring gigabytes of CUDA.
TORCH = next(line for line in (ROOT / "constraints.txt").read_text().split() if line.startswith("torch=="))


def new_environment(folder, *requirements):
    venv.create(folder, with_pip=True)
    subprocess.run([folder / "bin" / "pip", "install", "-q", *requirements], check=True)
    return folder / "bin"


def as_ordinary_user(command):
    """Root ignores file modes unless it gives up the capabilities to."""
    return ["setpriv", "--bounding-set=-dac_override,-fowner", *command] if os.geteuid() == 0 else command


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_a_read_only_install_solves_trains_and_evaluates(route, tmp_path):
    source = f"git+{ROOT.as_uri()}"
    if route == "wheel":
        subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], check=True)
        (source,) = tmp_path.glob("*.whl")
    programs = new_environment(tmp_path / "venv", "-c", ROOT / "constraints.txt", source)
    work, home = tmp_path / "work", tmp_path / "home"
    work.mkdir(), home.mkdir()
    environment = {"HOME": str(home), "PATH": os.environ["PATH"]} | {
        k: v for k, v in os.environ.items() if "BLAS" in k
    }

    def run(command):
        words = as_ordinary_user([programs / "uav-secure", *command.split(), "--json"])
        return json.loads(subprocess.check_output(words, cwd=work, env=environment))

    subprocess.run(["chmod", "-R", "a-w", programs.parent], check=True)
    try:
        assert subprocess.run(as_ordinary_user(["touch", programs / "probe"]), capture_output=True).returncode
        assert run("solve")["secrecy_rate"] == pytest.approx(2.46226, rel=1e-5)
        assert run("train --steps 20000 --out run")["steps"] >= 20000
        scores = [
            policy["score"] for policy in run("evaluate run ppo-paper ppo-random guided-random")["policies"]
        ]
        assert scores[0] > 0 and min(scores[1:]) > 0.95
        assert run("evaluate ppo-dynamic --episodes 3 --no-bound")["policies"][0]["score"] > 0.7
        assert not list(programs.parent.rglob("*.nbi")) and list(home.rglob("*.nbi"))
        assert len(list(programs.parent.rglob("uav_secure_*/py.typed"))) == 4
    finally:
        subprocess.run(["chmod", "-R", "u+w", programs.parent], check=True)


def test_the_oldest_gymnasium_passes_the_env_tests(tmp_path):
    needs = ["gymnasium==1.1.0", "pytest", "hypothesis", f"{ROOT}[geo]", TORCH]
    programs = new_environment(tmp_path / "venv", *needs)
    assert subprocess.run([programs / "pytest", "-q", ROOT / "tests" / "env"], cwd=tmp_path).returncode == 0


def test_a_sweep_trains_and_scores_on_the_lowest_allowed_versions(tmp_path):
    ranges = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    lowest = [re.sub(r">=([\d.]+).*", r"==\1", it) for it in ranges if not it.startswith("torch")]
    assert all("==" in it for it in lowest)
    programs = new_environment(tmp_path / "venv", *lowest, TORCH, ROOT)
    sweep = {"scenarios": ["paper"], "algorithms": ["ppo"], "baselines": ["straight-line"], "seeds": [0]}
    (tmp_path / "sweep.json").write_text(json.dumps(sweep | {"steps": 1000}))
    command = [programs / "uav-secure", "sweep", "sweep.json", "--out", "out", "--workers", "1"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": ""}, check=True)
    results = [json.loads(path.read_text()) for path in tmp_path.glob("out/paper/*/**/results.json")]
    rates = {it["policies"][0]["name"]: it["policies"][0]["secrecy_rate"] for it in results}
    assert rates["straight-line"] == pytest.approx(1.33799, abs=1e-5) and rates["ppo"] > 0
