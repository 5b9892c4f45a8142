"""A signal that comes between two tables, while the terminal is being drawn."""

import signal

import pytest
from helpers import TARGET, changed

import raydomd
from raydomd.report.progress import Display


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_it_saves_the_rounds_that_were_shown(tmp_path, monkeypatch, request, number):
    shown = []

    def show_rows(_, table):
        if not shown:
            signal.raise_signal(number)
        shown.append(table["round"][-1].as_py())

    def callers_handler(*_):
        pytest.fail("the signal went past the run")

    before = signal.signal(number, callers_handler)
    request.addfinalizer(lambda: signal.signal(number, before))
    monkeypatch.setattr(Display, "show_rows", show_rows)
    with pytest.raises(KeyboardInterrupt) as stop:
        raydomd.run(changed(TARGET, rounds=1000), tmp_path, quiet=True)
    assert f"with {shown[-1]} rounds saved" in str(stop.value) and shown[-1] < 1000
    assert raydomd.load(tmp_path).status == "interrupted"
    assert signal.getsignal(number) is callers_handler
