import pytest

from raydomd.runtime.machine import local_capacity


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/jobs/7/step\n",
            "sys/fs/cgroup/jobs/7/step/memory.max": "max\n",
            "sys/fs/cgroup/jobs/7/step/cpu.max": "50000 100000\n",
            "sys/fs/cgroup/jobs/7/memory.max": "1000000\n",
            "sys/fs/cgroup/jobs/8/memory.max": "5\n",
        },
        {
            "proc/self/cgroup": "4:memory:/job\n3:cpu,cpuacct:/job\n",
            "sys/fs/cgroup/memory/job/memory.limit_in_bytes": "1000000\n",
            "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "-1\n",
            "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000\n",
            "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_quota_us": "100000\n",
            "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_period_us": "100000\n",
        },
    ],
)
def test_the_limits_are_those_of_the_processs_own_control_group(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    capacity = local_capacity(tmp_path)
    assert (capacity.cpus, capacity.memory) == (1, 1_000_000)
