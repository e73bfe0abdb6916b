"""A transcript alone gives back a run's captures, or its error."""

from pathlib import Path

import numpy as np
import pytest

from bench.engine.procedures import find_procedure
from bench.station.virtual.bench import simulators
from bench.station.virtual.faults import inject
from benchmarks.faults import impatient_session
from instruments.generators.rigol_dg import RigolDg1000z
from instruments.replay import replay
from instruments.scopes.rigol_dho import RigolDho
from instruments.scopes.rigol_ds1000z import RigolDs1000z


def one_sine(run):
    run.sweep("differential", frequencies_hz=[100])


def recorded(*faults, procedure=one_sine, **setup):
    with impatient_session("results", **setup) as session:
        for fault in faults:
            inject(session.virtual_bench, *fault)
        return session.run(find_procedure(procedure))[1]


def assert_replays(folder):
    steps = replay(folder / "transcript.jsonl")
    assert [(step.call, step.error, step.unrecorded) for step in steps] == [
        (step.call, None, ()) for step in steps
    ]
    capture = [step.result for step in steps if step.call == "scope.capture"][-1]
    with np.load(max(folder.glob("captures/*.npz"))) as saved:
        np.testing.assert_allclose(capture.traces[1].volts, saved["volts.stimulus"], atol=1e-6)


@pytest.mark.parametrize("scope", simulators("scopes"))
def test_every_scope_replays(scope):
    assert_replays(recorded(scope=scope))


@pytest.mark.parametrize(
    "setup", [{"switch": "numato"}, {"generator": "rigol_dg1000z", "switch": "none"}]
)
def test_an_upload_and_a_recovery_replay(setup):
    faults = ("late_reply", "scope", 20), ("connection_lost_once", "generator", 6)
    assert_replays(recorded(*faults, procedure="production", **setup))


def test_a_scope_and_its_own_generator_replay_though_one_is_called_within_the_other():
    assert_replays(recorded(scope="keysight_infiniivision", generator="keysight_wavegen"))


def test_a_users_error_is_reproduced():
    steps = replay(recorded(("records_always_short",)) / "transcript.jsonl")
    errors = [step for step in steps if step.error]
    assert {step.call for step in errors} == {"scope.capture"}
    assert "short or empty record" in str(errors[0].error)


def test_a_changed_driver_shows(monkeypatch):
    path = recorded() / "transcript.jsonl"
    monkeypatch.setattr(RigolDs1000z, "_arm", lambda self: self.link.write(":SINGLE"))
    assert {message for step in replay(path) for message in step.unrecorded} == {b":SINGLE\n"}


def test_another_file_is_refused():
    Path("notes.jsonl").write_text('{"a": 1}\n')
    with pytest.raises(ValueError, match="line 1, is not part of a transcript"):
        replay(Path("notes.jsonl"))


def test_a_driver_that_now_cycles_the_output_or_reorders_commands_replays(monkeypatch):
    def shape_and_sine(run):
        run.multitone("differential")
        one_sine(run)

    with monkeypatch.context() as earlier:
        earlier.setattr(RigolDg1000z, "_jumps", lambda *_: False)
        earlier.setattr(RigolDho, "_arm", lambda self: self.link.write(":SING"))
        folder = recorded(procedure=shape_and_sine, scope="rigol_dho", generator="rigol_dg1000z")
    assert [step.error for step in replay(folder / "transcript.jsonl") if step.error] == []
