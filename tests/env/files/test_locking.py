import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from uav_secure_agents import run_sweep, train
from uav_secure_env import InputError
from uav_secure_env.files.locking import locked

HOLD = "from uav_secure_env.files.locking import locked\nwith locked('.'): print(flush=True); input()"


def test_a_folder_in_use_is_refused_until_its_holder_is_killed(tmp_path):
    stale, mine = tmp_path / f".{'a' * 32}.tmp", tmp_path / ".mine.tmp"
    with subprocess.Popen([sys.executable, "-c", HOLD], cwd=tmp_path, stdin=-1, stdout=-1) as holder:
        holder.stdout.readline()
        stale.touch(), mine.touch()
        for use in (
            lambda: train(out=tmp_path, overwrite=True),
            lambda: train(out=tmp_path, resume=True),
            lambda: run_sweep({"scenarios": ["paper"], "baselines": ["random"]}, tmp_path),
        ):
            with pytest.raises(InputError, match="another run is using it"):
                use()
        assert stale.exists() and not (tmp_path / "run.json").exists()
        holder.kill()
    with locked(tmp_path), locked(tmp_path):
        assert not stale.exists() and mine.exists()


def test_another_thread_is_refused_too(tmp_path):
    with locked(tmp_path), ThreadPoolExecutor() as pool, pytest.raises(InputError, match="another run"):
        pool.submit(locked(tmp_path).__enter__).result()


def test_a_nested_lock_holds_until_the_outer_one_ends(tmp_path):
    def lock():
        with locked(tmp_path) as folder:
            return folder

    with ThreadPoolExecutor() as pool:
        with locked(tmp_path):
            assert lock() == tmp_path
            assert isinstance(pool.submit(lock).exception(), InputError)
        assert pool.submit(lock).result() == tmp_path
