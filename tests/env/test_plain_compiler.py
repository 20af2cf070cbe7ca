"""The kernels and the proofs hold without the shortcut through numba's internals."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
KERNELS = ("engine", "physics", "worlds", "test_env.py", "test_env_3d.py", "test_vector.py")


@pytest.mark.interop
@pytest.mark.parametrize(
    "patterns", [[f"env/{name}" for name in KERNELS], ["baselines/**/bound"]], ids=["kernels", "proofs"]
)
def test_they_pass_when_numba_compiles_in_its_own_way(patterns, tmp_path):
    found = [sorted((ROOT / "tests").glob(pattern)) for pattern in patterns]
    assert all(found)
    environment = os.environ | {"UAV_SECURE_PLAIN_NUMBA": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "pytest", "-q", *(path for paths in found for path in paths)]
    subprocess.run(command, cwd=ROOT, env=environment, check=True)
    compiled = [file.name for file in tmp_path.rglob("*.nbi")]
    assert compiled and all("_plain_" in name for name in compiled)
