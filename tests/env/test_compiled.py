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


PARTS = """
from typing import NamedTuple
import numpy as np
from uav_secure_env.compiled import jit

SCALE, TABLE = 2, np.zeros(2000)

class Pair(NamedTuple):
    first: int
    second: int

@jit
def scaled(x, offset=0):
    "A helper."
    return SCALE * x + TABLE[1000] + offset
"""
CALLER = """
import uav_secure_parts as parts
from uav_secure_env.compiled import jit

@jit
def total(pair):
    return parts.scaled(pair.first)

print(total(parts.Pair(1, 10)), len(total.stats.cache_hits))
"""
EDITS = {
    ("A helper.", "Other words."): "2.0 1",
    ("import numpy", "UNUSED = 1\nimport numpy"): "2.0 1",
    ("TABLE = 2,", "TABLE = 3,"): "3.0 0",
    ("SCALE * x", "SCALE + 4 * x"): "6.0 0",
    ("offset=0", "offset=5"): "7.0 0",
    ("(2000)", "(2000); TABLE[1000] = 7"): "9.0 0",
    ("first: int\n    second: int", "second: int\n    first: int"): "20.0 0",
}


def test_an_edit_recompiles_just_what_it_reaches(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    for (old, new), printed in {("", ""): "2.0 0", **EDITS}.items():
        (tmp_path / "uav_secure_parts.py").write_text(PARTS.replace(old, new))
        run = subprocess.check_output([sys.executable, "caller.py"], cwd=tmp_path, env=environment, text=True)
        assert run.strip() == printed, new
