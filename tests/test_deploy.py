"""What can be checked of `deploy` without the systems that it is for."""

import gzip
import json
import os
import re
import shlex
import subprocess
import tomllib
from importlib.metadata import distribution
from pathlib import Path

import jsonschema
import pytest
import yaml

import fmp_actors as fmp
from tests.oracle import assert_close, inverse

DEPLOY = Path(__file__).parents[1] / "deploy"


def load(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def closed(schema):
    """Kubernetes drops a field that its schema lacks, so a misspelt one must count as an error."""
    if isinstance(schema, list):
        return [closed(each) for each in schema]
    if not isinstance(schema, dict):
        return schema
    listed = schema.get("type") == "object" and "properties" in schema
    strict = {"additionalProperties": False} if listed else {}
    return strict | {key: closed(value) for key, value in schema.items()}


def test_the_rayjob_fits_kuberays_schema(data):
    text = gzip.decompress((data / "kuberay/ray.io_rayjobs.yaml.gz").read_bytes())
    definition = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    (version,) = (each for each in definition["spec"]["versions"] if each["name"] == "v1")
    schema = closed(version["schema"]["openAPIV3Schema"])
    job = load("rayjob.yaml")
    validator = jsonschema.Draft4Validator(schema)
    validator.validate(job)
    job["spec"]["rayClusterSpec"]["authOption"] = {}
    with pytest.raises(jsonschema.ValidationError):
        validator.validate(job)


def test_the_rayjob_starts_its_workers_on_demand():
    cluster = load("rayjob.yaml")["spec"]["rayClusterSpec"]
    (workers,) = cluster["workerGroupSpecs"]
    assert cluster["enableInTreeAutoscaling"]
    assert workers["replicas"] == workers["minReplicas"] == 0 < workers["maxReplicas"]


def test_the_launcher_file_fits_rays_schema():
    schema = json.loads(
        distribution("ray").locate_file("ray/autoscaler/ray-schema.json").read_text()
    )
    jsonschema.validate(load("cluster.yaml"), schema)


def test_the_launcher_gives_the_head_a_key_for_the_workers():
    """It copies a key to the head only if the file names one."""
    assert load("cluster.yaml")["auth"]["ssh_private_key"].startswith("~/.ssh/")


@pytest.mark.slow
@pytest.mark.parametrize("node", ["head", "worker"])
def test_the_launchers_own_thread_limit_does_not_reach_ray(tmp_path, node):
    stand_in = tmp_path / "ray"
    stand_in.write_text('#!/bin/sh\necho "$1 ${OMP_NUM_THREADS-unset}"\n')
    stand_in.chmod(0o755)
    (start,) = (c for c in load("cluster.yaml")[f"{node}_start_ray_commands"] if "ray start" in c)
    environment = {"PATH": f"{tmp_path}:{os.defpath}", "OMP_NUM_THREADS": "1"}
    assert subprocess.check_output(start, shell=True, env=environment) == b"start unset\n"


@pytest.mark.parametrize("name", ["Dockerfile", "cluster.yaml"])
def test_a_deployment_installs_what_reads_parquet(name):
    project = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text())["project"]
    command = re.search(
        r"pip install .*(?:/src|/fmp-actors)(?:\[(.*?)\])?", (DEPLOY / name).read_text()
    )
    extras = [project["optional-dependencies"][e] for e in re.findall(r"\w+", command[1] or "")]
    installed = project["dependencies"] + [each for extra in extras for each in extra]
    assert any(requirement.startswith("pyarrow") for requirement in installed)


def test_tokens_are_on_and_no_port_is_published():
    for service in load("compose.yaml")["services"].values():
        assert service["environment"]["RAY_AUTH_MODE"] == "token"
        assert not {"ports", "network_mode"} & set(service)
    cluster = load("rayjob.yaml")["spec"]["rayClusterSpec"]
    assert cluster["authOptions"]["mode"] == load("cluster.yaml")["auth_mode"] == "token"
    assert cluster["headGroupSpec"]["serviceType"] == "ClusterIP"
    for name in ("Dockerfile", "slurm.sh"):
        assert "RAY_AUTH_MODE=token" in (DEPLOY / name).read_text()
    assert not any("0.0.0.0" in path.read_text() for path in DEPLOY.iterdir())


def test_the_files_agree_on_one_ray():
    texts = "".join(path.read_text() for path in DEPLOY.iterdir())
    assert len(set(re.findall(r'(?:\]==|rayVersion: ")([\d.]+)', texts))) == 1


@pytest.mark.slow
def test_the_slurm_script_is_valid_bash():
    subprocess.run(["bash", "-n", DEPLOY / "slurm.sh"], check=True)


def test_the_rayjobs_entrypoint_solves_its_shards(kept_actors, fmp_command):
    model = fmp.gallery.grid(6)
    fmp.shard(model, "data/shards", 3)
    entrypoint = load("rayjob.yaml")["spec"]["entrypoint"].replace("/data", "data")
    assert fmp_command(*shlex.split(entrypoint)[1:])[0] == 0
    assert_close(fmp.shards.read_results("data/results.parquet")[1], inverse(model).diagonal())


def test_no_install_may_take_a_pyarrow_that_cannot_write_shards():
    project = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text())["project"]
    bounds = re.findall(r"pyarrow>=(\d+)", str(project))
    assert bounds and min(map(int, bounds)) >= 17
