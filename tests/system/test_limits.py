"""Memory and CPUs, on a pretended machine of 64 cores whose /proc and /sys lie in a folder."""

from pathlib import Path
from types import SimpleNamespace

import pytest

import fmp_actors as fmp
from fmp_actors.runtime.machine import Capacity, local_capacity
from fmp_actors.system import control_groups
from fmp_actors.system.cpus import THREAD_VARIABLES

GB = 10**9
VERSION_2 = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
VERSION_1 = """\
33 32 0:30 {top} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct
35 32 0:32 {top} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset
36 32 0:33 {top} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory
42 32 0:39 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw"""


def forget_the_groups():
    for function in vars(control_groups).values():
        getattr(function, "cache_clear", lambda: None)()


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Takes /proc/self/cgroup, /proc/self/mountinfo, and the files under /sys/fs/cgroup."""
    real_open = Path.open

    def moved_open(path, *arguments, **keywords):
        moved = str(path).startswith(("/proc/self/", "/sys/fs/cgroup"))
        return real_open(tmp_path / str(path)[1:] if moved else path, *arguments, **keywords)

    def describe(groups, mounts, files):
        files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        for name, text in (
            files | {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}
        ).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(Path, "open", moved_open)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=100 * GB))
    for name in THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    forget_the_groups()
    yield describe
    forget_the_groups()


@pytest.mark.parametrize("tightest", ["", "slurm/", "slurm/job:7/", "slurm/job:7/step/"])
@pytest.mark.parametrize("limit", ["memory.max", "memory.high"])
def test_the_tightest_level_counts_under_version_2(machine, tightest, limit):
    files = {
        "slurm/memory.max": 50 * GB,
        "slurm/cpu.max": "3200000 100000",
        "slurm/job:7/step/memory.max": "max",
        "slurm/job:7/step/cpu.max": "max 100000",
        "slurm/another/memory.max": 1,
    }
    files |= {
        tightest + limit: 8 * GB,
        tightest + "memory.stat": f"anon {2 * GB}\nfile {4 * GB}\nshmem {GB}",
        tightest + "cpu.max": "175000 50000",
    }
    machine("0::/slurm/job:7/step", VERSION_2, files)
    assert local_capacity() == Capacity(3, (5 * GB,))


@pytest.mark.parametrize(("top", "job"), [("/", "pod/job/"), ("/pod", "job/"), ("/pod/job", "")])
def test_the_tightest_level_counts_under_version_1(machine, top, job):
    files = {
        f"memory/{job}step/memory.limit_in_bytes": 2**63 - 4096,
        f"memory/{job}memory.limit_in_bytes": 8 * GB,
        f"memory/{job}memory.stat": f"rss 5\ntotal_cache {GB}\ntotal_rss {2 * GB}",
        f"cpu,cpuacct/{job}step/cpu.cfs_quota_us": -1,
        f"cpu,cpuacct/{job}step/cpu.cfs_period_us": 100_000,
        f"cpu,cpuacct/{job}cpu.cfs_quota_us": 50_000,
        f"cpu,cpuacct/{job}cpu.cfs_period_us": 100_000,
    }
    groups = "4:memory:/pod/job/step\n3:cpuset:/\n2:cpu,cpuacct:/pod/job/step\n0::/"
    machine(groups, VERSION_1.format(top=top), files)
    assert local_capacity() == Capacity(1, (6 * GB,))


def test_a_roomier_parent_counts_if_others_have_filled_it(machine):
    files = {"a/memory.max": 9 * GB, "a/memory.stat": f"anon {8 * GB}", "a/b/memory.max": 4 * GB}
    machine("0::/a/b", VERSION_2, files)
    assert local_capacity().memory == GB


def test_a_limit_above_the_containers_own_group_counts(machine):
    files = {
        "memory/memory.limit_in_bytes": 2**63 - 4096,
        "memory/memory.stat": f"hierarchical_memory_limit {3 * GB}\ntotal_rss 0",
    }
    machine("4:memory:/pod/box", VERSION_1.format(top="/pod/box"), files)
    assert local_capacity().memory == 3 * GB


def test_without_control_groups_the_whole_machine_counts(machine):
    assert local_capacity() == Capacity(64, (100 * GB,))


def test_a_job_that_is_short_of_memory_approximates(machine):
    machine("0::/job", VERSION_2, {"job/memory.max": 4_000_000, "job/memory.stat": "anon 0"})
    with pytest.warns(fmp.ApproximationWarning, match="fits in 4 MB"):
        fmp.solve(fmp.gallery.network(2500), check=0)


@pytest.mark.parametrize(
    ("variables", "cpus"),
    [
        ({"OMP_NUM_THREADS": "1"}, 1),
        ({"OMP_NUM_THREADS": "4,2"}, 4),
        ({"OMP_NUM_THREADS": "8", "MKL_NUM_THREADS": " 5"}, 5),
        ({"OPENBLAS_NUM_THREADS": "3", "NUMBA_NUM_THREADS": "500"}, 3),
        ({"OMP_NUM_THREADS": "", "MKL_NUM_THREADS": "0", "BLIS_NUM_THREADS": "all"}, 64),
    ],
)
def test_the_environment_limits_the_cpus(machine, monkeypatch, variables, cpus):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert local_capacity().cpus == cpus
