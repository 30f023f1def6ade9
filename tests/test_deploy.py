"""`deploy` on a real Slurm, and what can be checked of the rest without the systems it is for."""

import gzip
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import distribution
from pathlib import Path

import jsonschema
import pytest
import yaml

import fmp_actors as fmp
from fmp_actors.runtime.ray.embedded import loopback_environment, private_folder
from tests import slurm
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
    assert not any("0.0.0.0" in path.read_text() for path in DEPLOY.iterdir() if path.is_file())


def test_the_files_agree_on_one_ray():
    texts = "".join(path.read_text() for path in DEPLOY.iterdir() if path.is_file())
    assert len(set(re.findall(r'(?:\]==|rayVersion: ")([\d.]+)', texts))) == 1


@pytest.mark.slow
def test_the_slurm_script_solves_on_ray_outlives_a_node_and_ends_quietly(tmp_path):
    """Kept to loopback, `ray start` joins no head. So only Slurm knows the second node."""
    if why := slurm.obstacle():
        pytest.skip(why)
    model = fmp.gallery.grid(6)
    fmp.shard(model, tmp_path / "shards", 1)
    home = private_folder()
    environment = os.environ | loopback_environment(home)
    environment |= {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "PYTHONPATH": str(DEPLOY.parent),
        "FMP_CALLERS_FOLDER": str(tmp_path),
        "FMP_NODE_SECONDS": "0",
        "RAY_TMPDIR": str(home),
        "RAY_DEFAULT_OBJECT_STORE_MAX_MEMORY_BYTES": str(10**8),
    }
    job = DEPLOY / "slurm.sh", "shards", "results/"
    try:
        command = slurm.command(home, 2, "The phase actors begins", *job)
        status = subprocess.call(command, cwd=tmp_path, env=environment, timeout=600)
    finally:
        shutil.rmtree(home, ignore_errors=True)
    log = (tmp_path / "job.log").read_text()
    assert status == 0, log
    assert_close(fmp.shards.read_results(tmp_path / "results")[1], inverse(model).diagonal())
    assert "The phase eliminate begins" in log and "1 partition on Ray" in log
    assert (tmp_path / "results.checkpoint").is_dir()
    complaints = re.findall(".*(?:Killed|error:|CANCELLED).*", log)
    assert all("node1" in line for line in complaints), log


@pytest.mark.slow
def test_the_images_command_compiles_what_a_solve_of_shards_needs(tmp_path):
    (script,) = re.findall(r"^RUN python /src/(\S+)", (DEPLOY / "Dockerfile").read_text(), re.M)
    assert f"!{script}" in (DEPLOY / "Dockerfile.dockerignore").read_text()
    program = f"""
import runpy, numba.core.event, fmp_actors as fmp
runpy.run_path({str(DEPLOY.parent / script)!r}, run_name="__main__")
with numba.core.event.install_recorder("numba:compiler_lock") as loads:  # from a cache too
    fmp.solve(fmp.shard(fmp.gallery.grid(30), "shards", 4), output="results")
print(len(loads.buffer))
"""
    assert subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path) == b"0\n"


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
