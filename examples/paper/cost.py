"""The time of `exact` on trees with k hubs, beside O(k²n)."""

import time

import numpy as np
from study import COLOURS, Study, print_table

import fmp_actors as fmp

KS = (10, 20, 40, 80, 160, 320, 640)
N = 30_000
NS = (12_500, 25_000, 50_000, 100_000, 200_000)
K = 20


def seconds(n: int, k: int, seed: int) -> float:
    model = fmp.gallery.hubs(n, k=k, seed=seed)
    start = time.perf_counter()
    fmp.solve(model, method="exact", backend="inline")
    return time.perf_counter() - start


def cost_of_exact(study: Study) -> None:
    seconds(100, 2, 0)  # loads the kernels
    sweeps = {
        "k": (2, f"n = {N:,}", {k: (N, k) for k in study.sizes(KS)}),
        "n": (1, f"k = {K}", {n: (n, K) for n in study.sizes(NS)}),
    }
    with study.panels(1, 2) as (axes,):
        for ax, (name, (power, title, cases)) in zip(axes, sweeps.items(), strict=True):
            x = np.array(list(cases))
            y = [
                np.median([seconds(*case, seed) for seed in study.seeds]) for case in cases.values()
            ]
            ax.loglog(x, y, "o-", color=COLOURS[1], label="measured")
            ax.loglog(x, y[-1] * (x / x[-1]) ** power, "--", color="0.4", label="∝ k²n")
            ax.set(title=title, xlabel=name, ylabel="seconds", ylim=(min(y) / 2, None))
            ax.set_xticks(x[::2], [f"{each:,}" for each in x[::2]])
            ax.set_xticks([], minor=True)
            ax.legend()
            print_table(
                [f"{name}, at {title}", *(f"{each:,}" for each in x)],
                [["seconds", *(f"{t:.3f}" for t in y)]],
            )
            print()
