import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from fmp_actors.sensors.studies.figures import ConfidenceInterval
from tests.sensors.scenarios import EXAMPLES, ROOT, SMALL, rows_of, samples_in


@pytest.mark.slow
def test_the_example_runs_with_its_trace_and_picture(fmp_command, simulated):
    example = fmp_command("simulate", "--example")[1].replace("seeds = 3", "seeds = 1")
    rows = simulated(example, "--plot", "p.png", "--trace", "t.csv", "--backend", "inline")
    assert len(rows) == 4 * 2 * 2
    assert {row["converged"] for row in rows} == {"True"}
    assert sum(int(row["collisions"]) for row in rows) > 0
    assert len(rows_of(Path("t.csv").read_text())) == sum(int(row["frames"]) for row in rows)
    assert imread("p.png").std() > 0.1


def test_a_scenario_of_version_1_opens_whole(simulated):
    text = (ROOT / "tests/formats/released/scenario-1.toml").read_text()
    rows = simulated(text.replace("seeds = 3", "seeds = 1").encode("utf-16"))
    cases = [
        (loss, method) for loss in ("0.0", "0.3") for method in ("exact", "approx", "lbp", "sink")
    ]
    assert [(row["radio.loss"], row["method"]) for row in rows] == cases
    assert {row["collisions"] for row in rows} == {"0"}


def test_a_sweep_does_not_repeat_a_method_that_ignores_it(simulated):
    rows = simulated(SMALL + '[protocol]\nmethod = ["approx", "sink"]\nk = [1, 2]\ntol = 1e-3')
    found = [(row["method"], row["protocol.k"], row["feedback_nodes"]) for row in rows]
    assert found == [("approx", "1", "1"), ("approx", "2", "2"), ("sink", "", "0")]


@pytest.mark.parametrize(
    ("keys", "notes"),
    [
        ("exponent = 2", ["exponent has no effect"]),
        ("queue = 2\npower = -5", ["power has no effect", "queue has no effect"]),
        ('links = "path-loss"\npower = -5', ["range has no effect"]),
        ('medium = "csma"\nqueue = 9\npower = -5', ["power changes only the energy"]),
        ("loss = 0.1", []),
    ],
)
def test_a_key_that_the_radio_ignores_gets_a_note(fmp_command, saved, keys, notes):
    summary = fmp_command("simulate", saved(SMALL + keys, "s.toml"))[2]
    assert re.findall("Note: (.*) where", summary) == notes


def test_the_summary_of_a_failed_run_counts_its_answers(fmp_command, saved):
    summary = fmp_command("simulate", saved(SMALL + "deaths = {0 = 0}", "s.toml"))[2]
    assert "node 0 died, and the survivors finished (8 of 9 motes answered)" in summary


def test_ray_tasks_give_the_same_rows(simulated, cluster):
    scenario = "seeds = [4, 7]\n" + SMALL + "loss = [0.1, 0.3]"
    assert simulated(scenario, "--backend", "ray") == simulated(scenario, "--backend", "inline")


def test_links_may_be_measured_and_motes_named(simulated, saved):
    saved("id;x;y\na;0;0\nb;1,5;0\nc;3;0\n", "motes.csv")
    saved("to from p\na b 1\nb a 1\nb c 1\nc b 0.5\n", "links.txt")
    scenario = '[layout]\nfile = "motes.csv"\n[radio]\ntable = "links.txt"\ndeaths = [{}, {c = 0}]'
    alive, dead = simulated(
        scenario + '\n[protocol]\ncoordinator = "b"\nfeedback = "a"', "--trace", "t.csv"
    )
    assert (alive["outcome"], dead["outcome"]) == ("converged", "node c died")
    lost = [row for row in rows_of(Path("t.csv").read_text()) if row["delivered"] == "False"]
    assert {(row["sender"], row["receiver"]) for row in lost} == {("b", "c")}


def test_intervals_are_students():
    assert str(ConfidenceInterval.of([1, 2, 3, np.nan])) == "2 ± 2.5"  # 4.303 / √3


def test_a_broadcast_is_traced_with_no_receiver(simulated):
    simulated(
        SMALL + '[protocol]\nmethod = "lbp"\nbroadcast = true\ntol = 1e-2', "--trace", "t.csv"
    )
    first_round = rows_of(Path("t.csv").read_text())[:9]
    assert {(row["sender"], row["receiver"]) for row in first_round} == {
        (str(mote), "") for mote in range(9)
    }


@pytest.mark.slow
@pytest.mark.parametrize("drift", [0, 0.5])
def test_readings_drift_by_their_noise_from_epoch_to_epoch(saved, drift):
    """With hardly any coupling, a mean is its mote's reading."""
    model = f"[model]\ncoupling = 1e-9\nnoise = 4\nepochs = 40\ndrift = {drift}\n"
    first, later = samples_in(saved(SMALL + model + '[protocol]\nmethod = "sink"', "s.toml"))[0]
    steps = np.diff([run.mean for run in first.runs + later.runs], axis=0)
    assert steps.shape == (40, 9)
    assert steps.std() == pytest.approx(4 * drift, rel=0.1, abs=1e-12)


def test_an_accuracy_picks_the_cheapest_setting_that_reaches_it(fmp_command, saved):
    scenario = SMALL + '[protocol]\nmethod = "lbp"\ntol = [1e-6, 1e-1, 1e-3, 1e-4]'
    _, output, summary = fmp_command("simulate", saved("accuracy = 0.01\n" + scenario, "s.toml"))
    good = [row for row in rows_of(output) if float(row["mean_error"]) <= 0.01]
    cheapest = min(good, key=lambda row: float(row["total_energy_j"]))
    assert 1 < len(good) < 4
    assert re.findall(r"lbp, tol (\S+)", summary) == [cheapest["protocol.tol"]]
    summary = fmp_command("simulate", saved("accuracy = 1e-12\n" + scenario, "s.toml"))[2]
    assert "lbp, tol 1e-06: no setting reached the accuracy" in summary


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (SMALL + "los = 0.1", "no key radio.los. The nearest is radio.loss"),
        (SMALL + "bits = 16", "The nearest is protocol.bits"),
        (SMALL + "[protocl]", "The nearest is protocol"),
        (SMALL + "loss = [0.1, 1.2]", "In [radio]: loss must be a probability"),
        (SMALL + 'loss = "0.1"', "loss must be a probability"),
        (SMALL + "loss = 0,1", "line 5"),
        (SMALL + "loss = []", "radio.loss is an empty list"),
        (SMALL + "deaths = {40 = 1}", "deaths names 40"),
        (SMALL.replace("10", "9"), "cut in two"),
        (SMALL.replace("10", "[10, 9]"), "With range 9: The radio graph is cut in two"),
        (SMALL + 'table = "links.txt"', "line 2: the mote '77' has no position"),
        ('[layout]\nfile = "holed.csv"', "line 3: the value '' is missing"),
        (SMALL + "[model]\ndrift = 1", "drift means nothing without epochs"),
        (SMALL + "[model]\nepochs = 1.5", "epochs must be"),
        ('accuracy = "fine"\n' + SMALL, "accuracy must be"),
        ("version = 2\n" + SMALL, "Upgrade"),
        ("seeds = 10000000000000\n" + SMALL, "the limit is 100,000"),
        ("", "give motes"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_key_or_motes(fmp_command, saved, scenario, cause):
    saved("0 1 1\n1 77 1\n", "links.txt")
    saved("id,x,y\n1,0,0\n2,,1\n", "holed.csv")
    status, output, errors = fmp_command("simulate", saved(scenario, "s.toml"))
    assert (status, output) == (2, "")
    assert cause in errors


@pytest.mark.parametrize(("name", "motes"), [("intel_lab", "54"), ("molene", "49")])
def test_the_public_layouts_run(simulated, data, tmp_path, name, motes):
    for path in (data / "sensors").iterdir():
        shutil.copyfile(path, tmp_path / path.name)
    text = (EXAMPLES / f"{name}.toml").read_text("utf-8").replace("seeds = 10", "seeds = 1")
    rows = simulated(re.sub(r"^(?!method)(\w+ = )\[(.*?),.*", r"\1\2", text, flags=re.MULTILINE))
    assert len(rows) == 4 * 2
    assert {(row["converged"], row["answered"]) for row in rows} == {("True", motes)}
