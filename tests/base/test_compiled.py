import numba
import pytest

from raydomd import InputError
from raydomd.base.compiled import kernel
from raydomd.base.vectors import load


def test_without_the_compiler_a_kernel_runs_or_names_the_cause(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    assert kernel(lambda x: x + 1)(1) == 2
    with pytest.raises(InputError, match="NUMBA_DISABLE_JIT"):
        kernel(lambda x: load(x, 0))([1.0])
