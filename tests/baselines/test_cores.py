import os
import threading

import pytest

from uav_secure_baselines import cores


@pytest.mark.parametrize(
    ("files", "variables", "expected"),
    [
        ({"cpu.max": "max 100000"}, {}, 8),
        ({"cpu.max": "250000 100000"}, {}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, {}, 8),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, {}, 1),
        ({}, {"SLURM_CPUS_PER_TASK": "4"}, 4),
        ({}, {"SLURM_CPUS_PER_TASK": "4", "UAV_SECURE_CPUS": "2"}, 2),
    ],
)
def test_only_the_cpus_that_the_process_may_use_count(files, variables, expected, tmp_path, monkeypatch):
    (tmp_path / "cpu").mkdir()
    for name, content in files.items():
        (tmp_path / name).write_text(content + "\n")
    monkeypatch.setattr(cores, "_CGROUP", tmp_path)
    monkeypatch.setattr(os, "cpu_count", lambda: 128)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(os, "environ", variables)
    assert cores.usable_cpus() == expected


def test_pools_do_not_nest():
    def threads(_):
        return {threading.get_ident(), *cores.across_cores(lambda _: threading.get_ident(), range(9), 4)}

    assert [len(used) for used in cores.across_cores(threads, range(3), 2)] == [1, 1, 1]
