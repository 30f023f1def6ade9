"""Error against n on Erdős–Rényi graphs of mean degree 3, with ρ(|R|) = 0.9."""

import math

import networkx as nx
import numpy as np
import scipy.sparse as sp
from study import AS_IN_THE_PAPER, COLOURS, Study, exact, print_table, variance_error

import fmp_actors as fmp
from fmp_actors import analysis

DEGREE = 3
RADIUS = 0.9
SIZES = (250, 1000, 4000, 16_000)
WAYS = ("`lbp`", "short cycles", "`weights`")


def random_model(n: int, seed: int) -> fmp.Model:
    random = np.random.default_rng(seed)
    A = sp.triu(
        nx.to_scipy_sparse_array(nx.fast_gnp_random_graph(n, DEGREE / n, seed), dtype=float)
    )
    A.data = random.uniform(-0.5, 0.5, A.nnz)
    A = A + A.T
    radius = analysis.Walks(fmp.Model(sp.eye_array(n) + A)).spectral_radius
    return fmp.Model(sp.eye_array(n) + RADIUS / radius * A, random.uniform(-1, 1, n))


def longest_cycle(n: int) -> int:
    """There are O(c^l) cycles of length up to l, so this l removes O(log n) nodes."""
    return 3 + math.floor(math.log(math.log(n), DEGREE))


def measure(n: int, seed: int) -> list[float]:
    model = random_model(n, seed)
    truth = exact(model)
    nodes = analysis.break_short_cycles(model, longest_cycle(n))
    ways = ({"method": "lbp"}, {"feedback": nodes}, {"k": len(nodes)})
    errors = [variance_error(model, truth, **way, **AS_IN_THE_PAPER) for way in ways]
    return [len(nodes), analysis.Walks(model, nodes).error_bound, *errors]


def error_against_n(study: Study) -> None:
    sizes = study.sizes(SIZES)
    figures = np.array([[measure(n, seed) for seed in study.seeds] for n in sizes])
    low, median, high = np.quantile(figures, [0.25, 0.5, 0.75], axis=1)
    with study.panels(1, 1) as ((ax,),):
        for column, (name, colour) in enumerate(zip(WAYS, COLOURS, strict=False), 2):
            ax.loglog(sizes, median[:, column], "o-", color=colour, label=name.strip("`"))
            ax.fill_between(sizes, low[:, column], high[:, column], color=colour, alpha=0.15)
        ax.set(title="Median and quartiles", xlabel="n", ylabel="error of the variances")
        ax.legend()
    rows = [
        [
            f"{n:,}",
            longest_cycle(n),
            f"{k:g}",
            f"{bound:.2g}",
            *(f"{error:.1e}" for error in errors),
        ]
        for n, (k, bound, *errors) in zip(sizes, median, strict=True)
    ]
    print_table(["n", "Cycles up to", "k", "Bound", *WAYS], rows)
