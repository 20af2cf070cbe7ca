import os
import subprocess
import sys

import numba
import pytest

MODULE = """
from uav_secure_env.compiled import jit

@jit
def double(x):
    return 2 * x

print(double(21))
"""
FULL_DISK = """
import numba.core.caching as caching

def full(*_):
    raise OSError(28, "No space left on device")

caching.IndexDataCacheFile._save_data = full
"""


@pytest.mark.parametrize("fault", ["full", "damaged"])
def test_a_cache_that_fails_costs_only_time(fault, tmp_path):
    (tmp_path / "sums.py").write_text(FULL_DISK * (fault == "full") + MODULE)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for _ in range(2):
        assert subprocess.check_output([sys.executable, "sums.py"], cwd=tmp_path, env=environment) == b"42\n"
        assert bool(list(tmp_path.rglob("*.nbc"))) == (fault == "damaged")
        for file in tmp_path.rglob("*.nb[ic]"):
            file.write_bytes(file.read_bytes()[:30])


def test_the_plain_way_is_numbas_own_and_reuses_nothing_of_the_other(tmp_path):
    (tmp_path / "sums.py").write_text(MODULE + "print(type(double).__name__, len(double.stats.cache_hits))")

    def run(plain):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "UAV_SECURE_PLAIN_NUMBA": plain}
        return subprocess.check_output([sys.executable, "sums.py"], cwd=tmp_path, env=environment).split()

    shortcut = run("0")[1] != b"CPUDispatcher"
    assert shortcut == numba.__version__.startswith("0.68.")
    assert run("1") == [b"42", b"CPUDispatcher", b"0" if shortcut else b"1"]
