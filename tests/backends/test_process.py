"""A solve leaves the process, its folder and the solver objects alone, and lets signals through."""

import io
import logging
import os
import shlex
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pyomo.environ as pyo
import pyscipopt
import pytest
from families import planted
from helpers import FREE, PLUS, snapshot, solve, solved, with_pairs

from pyomo_sparsecc._backends import scip
from pyomo_sparsecc._backends.pyomo_solver import _borrowed_process
from pyomo_sparsecc._backends.silence import scip_silenced
from pyomo_sparsecc._backends.tree import Limits
from pyomo_sparsecc._basics.clock import Clock
from pyomo_sparsecc._modelling.reader import read
from pyomo_sparsecc._plugin import log
from pyomo_sparsecc.problems import random_monotone

unix = pytest.mark.skipif(os.name == "nt", reason="needs a shell script or SIGTERM")


def bowl():
    return with_pairs(
        [FREE] * 4,
        lambda *x: [(x[0], x[2]), (x[1], x[3])],
        goal=lambda *x: sum(pyo.cosh(x[j] - 1 - j) for j in range(4)),
    )


def two_bowls():
    """Components that take few NLPs, since each starts an executable."""
    return with_pairs([FREE] * 2, lambda *x: [], goal=lambda x, y: pyo.cosh(x - 1) + pyo.cosh(y - 2))


def test_the_built_in_ipopt_ignores_an_option_file(tmp_path, monkeypatch):
    expected = solved(bowl(), effort=0).objective
    (tmp_path / "ipopt.opt").write_text("obj_scaling_factor -1\n")
    monkeypatch.chdir(tmp_path)
    assert solved(bowl(), effort=0).objective == expected


class SignalsDuringTheLoop(io.StringIO):
    """From another thread, so that they are likely to arrive inside Ipopt."""

    def __init__(self, *numbers):
        super().__init__()
        self.timers = [threading.Timer(0.01, os.kill, [os.getpid(), number]) for number in numbers]

    def write(self, text):
        if text.startswith("start"):
            for timer in self.timers:
                timer.start()
        return super().write(text)


@unix
def test_an_exception_from_the_users_handler_gets_through():
    model = random_monotone(20).model
    before, inherited = snapshot(model), signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    try:
        with pytest.raises(SystemExit):
            solve(model, method="dca", tee=SignalsDuringTheLoop(signal.SIGTERM))
    finally:
        signal.signal(signal.SIGTERM, inherited)
    assert snapshot(model) == before


def test_a_second_ctrl_c_is_raised_once_the_library_has_returned():
    clock, inherited, reached = Clock(), signal.signal(signal.SIGINT, signal.default_int_handler), []
    try:
        with pytest.raises(KeyboardInterrupt), clock.watching_signals(), clock.in_library():
            for _ in range(2):
                signal.raise_signal(signal.SIGINT)
                reached.append(clock.remaining)
    finally:
        signal.signal(signal.SIGINT, inherited)
    assert reached == [0, 0]


@pytest.fixture
def ipopt_script(pounce, tmp_path, monkeypatch):
    """An `ipopt` in IDAES's folder alone, which notes its library path."""
    script = tmp_path / "bin" / "ipopt"
    script.parent.mkdir()
    note = shlex.quote(str(tmp_path / "libraries"))
    script.write_text(f'#!/bin/sh\necho "$LD_LIBRARY_PATH" > {note}\nexec {shlex.quote(pounce)} "$@"\n')
    script.chmod(0o755)
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    return script


@unix
def test_a_name_works_from_threads_and_gets_the_libraries_of_idaes(ipopt_script):
    before = logging.getLogger("pyomo").level, dict(os.environ)
    with ThreadPoolExecutor(3) as pool:
        assert solved(two_bowls(), sparse=[], executor=pool, nlp_solver="ipopt").objective == pytest.approx(2)
    assert (logging.getLogger("pyomo").level, dict(os.environ)) == before
    assert str(ipopt_script.parent) in (ipopt_script.parents[1] / "libraries").read_text()


def test_a_solver_object_keeps_its_own_options(nlp_executable):
    nlp_executable.options["max_iter"] = 400
    solved(two_bowls(), sparse=[], nlp_solver=nlp_executable, nlp_options={"max_iter": 200}, timelimit=100, effort=0)
    assert nlp_executable.options["max_iter"] == 400 and "tol" not in nlp_executable.options


def test_a_power_of_a_long_sum_reaches_scip_as_it_is():
    """Multiplied out, it would have 10^10 terms."""
    model = with_pairs([PLUS] * 40, lambda *x: [], lambda *x: [(sum(x) / 40) ** 10 >= 1])
    assert scip.branch_and_bound(read(model).system, Limits(lambda *_: 0), Clock()).bound <= 1


def test_a_long_step_shows_that_it_is_alive(monkeypatch):
    monkeypatch.setattr(log, "HEARTBEAT_SECONDS", 0.01)
    stream = io.StringIO()
    solve(planted(0, 30, 60, 25)[0], method="exact", effort=0, timelimit=2.5, tee=stream)
    assert "still running after" in stream.getvalue()


def in_a_new_process(script):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    prelude = "import atexit, sys, threading, time\nfrom helpers import *\nfrom known_optima import *\n"
    done = subprocess.run([sys.executable, "-c", prelude + script], env=environment, capture_output=True, timeout=100)
    assert (done.returncode, done.stderr) == (0, b"")
    return done.stdout.decode().split()


def test_a_solve_works_after_the_main_thread_has_ended_and_during_the_exit():
    script = """
def work():
    print(solved(knapsack(0).model, sparse=[]).proven_objective, solved(curves(0).model, sparse=[]).proven_objective)
atexit.register(work)
threading.Thread(target=lambda: (threading.main_thread().join(), work())).start()
"""
    assert in_a_new_process(script) == ["True"] * 4


@pytest.mark.parametrize("model", ["market_split()", "families.planted(0, 30, 60, 25)[0]"])
def test_a_daemons_solve_ends_with_the_process(model):
    """Each would take far longer than the test waits, in HiGHS and in SCIP."""
    script = f"""
import families, io
from pyomo_sparsecc._plugin import log
log.HEARTBEAT_SECONDS, running = 0.3, threading.Event()
class Log(io.StringIO):
    def write(self, text):
        if text.startswith(("milp", "exact")) and "still running" in text:
            running.set()
threading.Thread(target=solve, args=[{model}], kwargs=dict(method="exact", effort=0, tee=Log()), daemon=True).start()
print(running.wait(60))
"""
    assert in_a_new_process(script) == ["True"]


def test_scips_errors_are_kept_quiet_only_in_our_own_thread(capfd):
    def fail():
        with pytest.raises(KeyError):
            pyscipopt.Model().setIntParam("no/such/parameter", 1)

    with scip_silenced(), ThreadPoolExecutor(1) as pool:
        fail()
        os.write(2, b"WARNING: the user's own line\n")
        assert capfd.readouterr().err == "WARNING: the user's own line\n"
        pool.submit(fail).result()
        assert "no/such/parameter" in capfd.readouterr().err
    fail()
    assert "no/such/parameter" in capfd.readouterr().err


class SpeaksMeanwhile(io.StringIO):
    """Lets another thread print and log in the midst of a solve."""

    def write(self, text):
        if not self.tell():
            thread = threading.Thread(target=print, args=["the user's own line"])
            thread.start()
            thread.join()
        return super().write(text)


def test_ipopts_log_takes_no_line_of_another_thread(capsys):
    model, log, before = with_pairs([PLUS], lambda x: [], goal=lambda x: (x - 1) ** 2), SpeaksMeanwhile(), sys.stdout
    pyo.SolverFactory("sparsecc.ipopt").solve(model, tee=log)
    assert capsys.readouterr().out == "the user's own line\n" and sys.stdout is before
    assert "Optimal Solution Found" in log.getvalue() and "own line" not in log.getvalue()


def test_pyomo_is_muted_only_in_the_thread_that_calls_its_solver(caplog):
    warn = logging.getLogger("pyomo.core").warning
    with _borrowed_process(Clock()), ThreadPoolExecutor(1) as pool:
        warn("ours")
        pool.submit(warn, "the user's").result()
    assert caplog.messages == ["the user's"]
