"""Runs in a forked child. Each parent is a process of its own."""

import subprocess
import sys
import textwrap

import pytest
from helpers import DIGITS, TARGET, changed, torch_or_skip

pytestmark = pytest.mark.deployment

PARENT = f"""
import os, signal, sys, threading, warnings
import numpy as np
import raydomd
from raydomd.base.threads import context_with_threads, cut, in_threads

TARGET = {TARGET}
warnings.filterwarnings("ignore", ".*fork")

def fork(work):
    if not (child := os.fork()):
        signal.alarm(100)  # one that hangs must not outlive the test
        work()
        sys.exit()
    return child

def wait_for(child):
    assert (status := os.waitpid(child, 0)[1]) == 0, status

def hold(lock):
    "In another thread, until the function returned is called."
    held, released = threading.Event(), threading.Event()
    def holding():
        with lock:
            held.set()
            released.wait()
    threading.Thread(target=holding).start()
    held.wait()
    return released.set
"""


def assert_ends_well(script):
    done = subprocess.run(
        [sys.executable, "-c", PARENT + textwrap.dedent(script)], capture_output=True, text=True
    )
    assert done.returncode == 0 and not done.stderr, done.stderr


def test_a_child_has_threads_and_a_compiler_and_spares_its_parents_results():
    assert_ends_well("""
        from numba.core.compiler_lock import global_compiler_lock
        from raydomd.base.compiled import kernel

        def share():
            both = threading.Barrier(2)
            context_with_threads(2).run(in_threads, lambda _: both.wait(), cut(2, 1))

        def again():
            share()
            assert kernel(lambda: 3)() == 3
            assert np.array_equal(raydomd.run(TARGET, quiet=True).decisions["log"], expected)

        share()
        run = raydomd.run(TARGET, quiet=True)
        expected = run.decisions["log"]
        os.register_at_fork(before=hold(global_compiler_lock))
        wait_for(fork(again))
        assert raydomd.load(run.path).status == "done"
    """)


def test_a_child_can_use_pytorch():
    torch_or_skip()
    experiment = changed(DIGITS, rounds=1, model={"name": "mlp", "hidden": 1000})
    assert_ends_well(f"""
        import torch
        from raydomd.problems.neural import module

        def decisions():
            return raydomd.run({experiment}, quiet=True).decisions["log"]

        torch.set_num_threads(2)
        torch.ones(1 << 20).exp()
        expected, release = decisions(), hold(module._lock)
        child = fork(lambda: np.testing.assert_allclose(decisions(), expected, atol=1e-12))
        release()
        wait_for(child)
    """)


def test_a_child_leaves_ray_to_its_parent():
    assert_ends_well("""
        import multiprocessing
        from raydomd.runtime.ray.session import ray_session

        def without_ray():
            assert raydomd.run(TARGET | {"runtime": {}}, quiet=True).status == "done"
            with np.testing.assert_raises_regex(raydomd.RunError, "forked.*spawn"):
                raydomd.run(TARGET | {"runtime": {"actors": 1}}, quiet=True)

        def new_pool():
            return multiprocessing.get_context("fork").Pool(1, signal.alarm, [100])

        with ray_session():
            pool = new_pool()
            pool.apply_async(without_ray).get(100)
            worker = pool.apply(os.getpid)
            assert sys.modules["ray"].cluster_resources()["CPU"]
        assert pool.apply(os.getpid) == worker  # the end of Ray did not wait for it
        pool.terminate()
        with new_pool() as pool:
            pool.apply_async(without_ray).get(100)
    """)
