"""What the tests of scenarios share."""

import csv
import io
from pathlib import Path

from fmp_actors.sensors.studies.samples import samples_of
from fmp_actors.sensors.studies.scenario import read_scenario
from fmp_actors.sensors.studies.study import run_study

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples/sensors"
SMALL = "[layout]\nmotes = 9\n[radio]\nrange = 10\n"


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def samples_in(path):
    """With the keys that tell them apart."""
    scenario = read_scenario(path)
    replications, _ = run_study(scenario, False, "inline", None, lambda done: None)
    return samples_of(replications, scenario), scenario.conditions
