"""A board whose outputs lie side by side. Lead III does not use the first input."""

from pathlib import Path

import pytest

from bench.engine.analyze import analyze
from bench.engine.procedures import find_procedure
from bench.engine.session import Session
from bench.readers.readings import Choices
from bench.station.check import StationCheck
from bench.station.virtual.simulation import Simulation
from tests.procedures.runs import example
from tests.support import virtual_run

# Each in-amp has 1 + 50k / 5.5556k. A board file of release 0.1.0 expects a third of that from the
# chest lead, since only the first input was driven.
GAINS = {"lead_iii": 10, "v1": 10 / 3, "lead_i": 10, "lead_ii": 10}
LIMITS = [{"check": f"a_dm.{n}", "nominal": g, "tolerance": "12 %"} for n, g in GAINS.items()]


def three_lead(**changes):
    return example("three_lead").changed("test", frequencies_hz=[2, 10], limits=LIMITS, **changes)


def gains(record):
    return {point.node: point.a_dm for point in record.points if point.frequency_hz == 10}


class ThreeLeadBench(Simulation):
    """It holds that board, whatever the board file tells the engine."""

    def circuit(self, board):
        return super().circuit(three_lead())


@pytest.mark.parametrize("procedure", ["freq_response", "production"])
def test_every_lead_has_its_gain_in_the_run_and_when_fitted_again(procedure):
    record = virtual_run(procedure, three_lead())
    assert (record.verdict, gains(record)) == ("PASS", pytest.approx(GAINS, rel=0.005))
    again = analyze([(Path("results", record.id), None)], Choices())
    assert gains(again) == pytest.approx(gains(record), rel=1e-4)
    assert "The run's raw captures were fitted again." in again.notes
    assert not [warning for warning in again.warnings if "no capture" in warning]


@pytest.mark.parametrize("procedure", ["freq_response", "production"])
def test_leads_without_a_netlist_are_not_taken_to_feed_each_other(procedure):
    with Session(three_lead(netlist=None), ThreeLeadBench(), Path("results")) as session:
        record, _ = session.run(find_procedure(procedure))
    assert (record.verdict, record.error) == ("PASS", None)
    assert gains(record) == pytest.approx(GAINS, rel=0.005)


def test_the_station_check_accepts_leads():
    board = three_lead(netlist=None)
    with Session(board, ThreeLeadBench(), Path("results")) as session, session.safely() as bench:
        steps = list(StationCheck(bench, board, None).steps())
    outcomes = {step.name: step.outcome for step in steps}
    assert outcomes["probes and relays"] == "ok"
    assert "failed" not in outcomes.values()


def test_a_lead_that_the_fixture_cannot_drive_has_no_gain():
    with Session(three_lead(), Simulation(), Path("results")) as session:
        vars(session.station.fixture)["selector"] = session.station.fixture.selector[:1]
        record, _ = session.run(find_procedure("production"))
    assert [node for node, gain in gains(record).items() if gain is None] == ["lead_iii"]
    assert record.verdict == "INCONCLUSIVE"
    assert any("gain of lead_iii was not measured" in note for note in record.notes)


def test_a_fault_in_that_lead_is_named():
    netlist = three_lead().netlist.replace(
        "XU4 bll bla lead_iii lead",
        "XU4 bll bla mid lead\nRA3 mid lead_iii 100\nRB3 lead_iii 0 1meg",
    )
    record = virtual_run("production", three_lead(netlist=netlist), faults=["RA3=1meg"])
    assert gains(record)["lead_iii"] == pytest.approx(5, rel=0.05)
    assert record.verdict == "FAIL"
    assert "RA3" in record.suspects[0].parts
