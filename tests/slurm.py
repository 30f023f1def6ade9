"""A real Slurm with several nodes on this machine, in namespaces of its own.

Those leave it only loopback, and end all its processes with it. `python -m tests.slurm` is the
program inside them, which submits one job and exits with its status.
"""

import os
import shutil
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from tests.cluster import eventually

_PROGRAMS = "slurmctld", "slurmd", "sbatch", "munged", "mungekey", "ip", "unshare"
_UNSHARE = "unshare", "--net", "--pid", "--mount-proc", "--kill-child"
_FIRST_PROCESS = "bash", "-c", '"$@"; exit $?', "-"  # which has to reap the orphans


def obstacle():
    """Why it cannot run here, if it cannot."""
    if missing := [name for name in _PROGRAMS if not shutil.which(name)]:
        packages = "slurmctld slurmd slurm-client munge iproute2"
        return f"Slurm needs {', '.join(missing)}. On Debian, install {packages}"
    if os.geteuid() or subprocess.run([*_UNSHARE, "true"], capture_output=True).returncode:
        return "Slurm is run as root, in new namespaces, which this user may not make"
    return None


def command(folder, nodes, lose_at, *job):
    """The last node is lost when the job's output has the words `lose_at`."""
    program = sys.executable, "-m", "tests.slurm"
    return [*_UNSHARE, *_FIRST_PROCESS, *program, *map(str, (folder, nodes, lose_at, *job))]


def _configure(folder, nodes):
    settings = {
        "ClusterName": "loopback",
        "SlurmctldHost": f"{socket.gethostname().partition('.')[0]}(127.0.0.1)",
        "SlurmUser": "root",
        "AuthInfo": f"socket={folder}/munge",
        "StateSaveLocation": folder,
        "SlurmctldPidFile": folder / "controller.pid",
        "SlurmdSpoolDir": folder / "%n",
        "SlurmdPidFile": folder / "%n.pid",
        "ProctrackType": "proctrack/linuxproc",
        "MailProg": shutil.which("true"),
    }
    lines = [f"{name}={value}" for name, value in settings.items()]
    for port, node in enumerate(nodes, 7001):
        (folder / node).mkdir()
        lines.append(f"NodeName={node} NodeHostname={node} NodeAddr=127.0.0.1 Port={port}")
    lines.append("PartitionName=all Nodes=ALL Default=YES")
    (folder / "slurm.conf").write_text("\n".join(lines) + "\n")
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")


def _start(folder, nodes):
    def daemon(*words):
        with (folder / "log").open("a") as log:
            subprocess.Popen(words, stdout=log, stderr=log)

    def idle():
        states = subprocess.run(["sinfo", "-hNo", "%t"], capture_output=True, text=True).stdout
        return states.split() == ["idle"] * len(nodes)

    subprocess.check_call(["ip", "link", "set", "lo", "up"])
    # The resolver gives no IPv4 address to a machine whose only one is 127.0.0.1.
    subprocess.check_call(["ip", "address", "add", "127.0.1.1/8", "dev", "lo"])
    subprocess.check_call(["mungekey", f"--keyfile={folder}/key"])
    files = (f"--{name}-file={folder}/{name}" for name in ("key", "pid", "seed"))
    daemon("munged", "--foreground", "--force", f"--socket={folder}/munge", *files)
    assert eventually((folder / "munge").exists), (folder / "log").read_text()
    daemon("slurmctld", "-D")
    for node in nodes:
        daemon("slurmd", "-D", "-N", node)
    assert eventually(idle), (folder / "log").read_text()


def _lose(node):
    """Its processes end without a word, and then Slurm gives it up."""
    for process in psutil.process_iter(["cmdline", "environ"]):  # this namespace has only ours
        is_its_daemon = process.info["cmdline"] == ["slurmd", "-D", "-N", node]
        if is_its_daemon or (process.info["environ"] or {}).get("SLURMD_NODENAME") == node:
            with suppress(psutil.NoSuchProcess):
                process.kill()
    subprocess.check_call(["scontrol", "update", f"NodeName={node}", "State=DOWN", "Reason=lost"])


def _main(folder, count, lose_at, *job):
    assert os.getppid() == 1, "It must run in its own namespaces."
    nodes = [f"node{number}" for number in range(int(count))]
    _configure(Path(folder), nodes)
    _start(Path(folder), nodes)
    output = Path("job.log")
    output.touch()
    sbatch = subprocess.Popen(["sbatch", "--wait", f"--nodes={count}", f"--output={output}", *job])
    eventually(lambda: lose_at in output.read_text() or sbatch.poll() is not None, 300)
    _lose(nodes[-1])
    sys.exit(sbatch.wait())


if __name__ == "__main__":
    _main(*sys.argv[1:])
