"""Time the product beside its peers, check every answer, and write a table and a plot.

    pip install ".[benchmark]"
    python examples/benchmarks/beside_peers.py FOLDER [PART ...] [--scale 0.1]

The parts are the workloads, or `generated` or `public` for all of a kind; and growth, actors,
queries, updates, sharing and start. A peer that is not installed is left out. Each time is the
best of three, and the contenders take turns, so that a slow minute of the machine hurts them alike.
"""

import argparse
import math
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from arithmetic import beside_amd_and_metis
from contender import DIRECT, Contender, sampled_nodes
from matplotlib.figure import Figure
from running import FURTHER
from workloads import GENERATED, OPTIONS, PUBLIC, WORKLOADS

TOLERANCE = {"CHOLMOD": 1e-9, "CG": 1e-7}
PUBLIC_TOLERANCE = 1e-6  # some of them are ill-conditioned, and the peers do not refine
PHASES = {
    "start": "checks",
    "plan": "search and ordering",
    "eliminate": "means",
    "refine": "refinement",
    "variances": "variances",
}
COLOURS = ("#999999", "#E69F00", "#0072B2", "#CC79A7", "#009E73")


def race(name, scale, peers=True):
    """The model, the contenders by name, and the product's error."""
    model = WORKLOADS[name](scale)
    peer = "CG" if name == "network" else "CHOLMOD"
    with tempfile.TemporaryDirectory() as folder:
        sp.save_npz(Path(folder, "J.npz"), model.J, compressed=False)
        np.save(Path(folder, "h.npy"), model.h)
        warm = Contender("fmp", folder, **OPTIONS.get(name, {}))
        warm.run()  # fills the kernels' cache, whose compiling would count as peak memory
        warm.finish()
        field = {"fmp": Contender("fmp", folder, **OPTIONS.get(name, {}))}
        for other in (["CG"] if peer == "CG" else [*DIRECT, "SelInv"]) * peers:
            field[other] = Contender(other, folder)
        for _ in range(3):
            for who, contender in field.items():
                contender.run(limit=30 if who == "SelInv" else 600)
        answers = {who: contender.finish() for who, contender in field.items()}
        if answers["fmp"] is None:
            sys.exit(f"fmp-actors failed on {name}.")
        # An approximation's variances are exact on its feedback nodes alone.
        nodes = answers["fmp"]["feedback"][:2] if peer == "CG" else sampled_nodes(model.n)
        (reference := Contender(peer, folder, reference=True, nodes=nodes.tolist())).run()
        if (truth := reference.finish()) is None:
            sys.exit(f'{peer} is {reference.failure}. Run pip install ".[benchmark]".')
    ours = answers["fmp"]
    columns = truth["columns"]
    errors = [
        abs(ours["mean"] - columns[:, 0]).max() / abs(columns[:, 0]).max(),
        abs(ours["variance"][nodes] / np.diag(columns[nodes, 1:]) - 1).max(),
    ]
    if answers.get("SelInv"):
        errors.append(abs(ours["variance"] / answers["SelInv"]["variance"] - 1).max())
    if not np.max(errors) < (PUBLIC_TOLERANCE if name in PUBLIC else TOLERANCE[peer]):
        sys.exit(f"The answers on {name} differ: the relative errors are {errors}.")
    return model, field, max(errors)


def fastest_peer(field):
    finished = [who for who in (*DIRECT, "CG") if who in field and not field[who].failure]
    return min(finished, key=lambda who: field[who].best["seconds"])


def ratio_to(who, field):
    return field["fmp"].best["seconds"] / field[who].best["seconds"]


def row(name, model, field, error):
    def figures(who):
        return f"{field[who].best['seconds']:.3g} s, {field[who].best['peak'] / 1e9:.2f} GB"

    peer = fastest_peer(field)
    selinv = field.get("SelInv")
    cells = [
        name,
        f"{model.n:,}",
        field["fmp"].best["method"],
        figures("fmp"),
        f"{peer}: {figures(peer)}",
        f"**{ratio_to(peer, field):.2f}**",
        "" if selinv is None else selinv.failure or f"{ratio_to('SelInv', field):.2f}",
        f"{beside_amd_and_metis(model):.2f}" if name in PUBLIC else "",
        f"{error:.0e}",
    ]
    return "| " + " | ".join(cells) + " |"


def growth(races, scale):
    yield "\n| Ten times the nodes | Time grows | As | Peak memory |\n|---|---|---|---|"
    for name in ("hubs", "grid", "network"):
        (model, full, _) = races.get(name) or race(name, scale, False)
        (part, tenth, _) = race(name, scale / 10, False)
        large = full["fmp"].best
        small = tenth["fmp"].best
        factor = large["seconds"] / small["seconds"]
        memory = f"{small['peak'] / 1e9:.2f} to {large['peak'] / 1e9:.2f} GB"
        power = math.log(factor, model.n / part.n)
        yield f"| {name} | {factor:.1f} times | n^{power:.2f} | {memory} |"


def draw(races, path):
    """The product's time by phase, as a multiple of the fastest peer's."""
    figure = Figure(figsize=(8, 1.2 + 0.28 * len(races)), layout="constrained")
    ax = figure.subplots()
    for y, (_, field, _) in enumerate(races.values()):
        run = field["fmp"].best
        seconds = np.array([run["phases"].get(phase, 0.0) for phase in PHASES])
        seconds[0] += run["seconds"] - seconds.sum()  # building the Model checks it
        widths = seconds / field[fastest_peer(field)].best["seconds"]
        drawn = ax.barh(y, widths, left=np.cumsum(widths) - widths, color=COLOURS)
    ax.axvline(1, color="black", linewidth=1)
    ax.set_yticks(range(len(races)), races)
    ax.set(xlabel="time, as a multiple of the fastest peer's for the means alone")
    ax.set(ylim=(len(races) - 0.4, -0.6))
    figure.legend(drawn, PHASES.values(), loc="outside upper center", ncols=len(PHASES))
    figure.savefig(path, dpi=100)


def report(parts, scale, folder):
    races = {}
    for name in (part for part in parts if part in WORKLOADS):
        if not races:
            yield "| Workload | Nodes | Method | fmp-actors | Fastest peer | Ratio | To SelInv | Arithmetic | Error |"  # noqa: E501
            yield "|---" * 9 + "|"
        races[name] = race(name, scale)
        yield row(name, *races[name])
    if public := [races[name][1] for name in PUBLIC if name in races]:
        mean = statistics.geometric_mean(ratio_to(fastest_peer(field), field) for field in public)
        yield f"\nThe geometric mean of the ratios on the public models is {mean:.2f}."
    if races:
        draw(races, folder / "benchmarks.png")
    if "growth" in parts:
        yield from growth(races, scale)
    if further := [FURTHER[part] for part in parts if part in FURTHER]:
        yield "\n| Work | Time | Beside | Ratio |\n|---|---|---|---|"
    for measure in further:
        for work, seconds, other, beside in measure(scale):
            ratio = seconds / beside
            yield f"| {work} | {seconds:.3g} s | {other}: {beside:.3g} s | **{ratio:.2f}** |"


if __name__ == "__main__":
    known = [*WORKLOADS, "growth", *FURTHER]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", help=", ".join(known))
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on the number of nodes")
    arguments = parser.parse_args()
    kinds = {"generated": GENERATED, "public": PUBLIC}
    parts = [name for part in arguments.parts or known for name in kinds.get(part, [part])]
    if unknown := set(parts) - set(known):
        parser.error(f"there is no part {min(unknown)}")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    with (arguments.folder / "benchmarks.md").open("w") as table:
        for line in report(parts, arguments.scale, arguments.folder):
            print(line, flush=True)
            print(line, file=table, flush=True)
