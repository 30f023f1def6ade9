"""How feedback nodes bring the spectral radius down, and with it convergence."""

import itertools

import numpy as np
from matplotlib.collections import LineCollection
from study import AS_IN_THE_PAPER, COLOURS, SIDES, Study, log_k, print_table

import fmp_actors as fmp
from fmp_actors import analysis

RULES = ("worst", "weights", "spectral")
LOADINGS = (1.01, 1.03, 1.05)
MOST_PICKS = 20


def radius_against_k(study: Study) -> None:
    sides = study.sizes(SIDES)
    rows = []
    with study.panels(1, len(sides)) as (axes,):
        for side, ax in zip(sides, axes, strict=True):
            models = [fmp.gallery.paper_grid(side, seed=seed) for seed in study.seeds]
            for rule, colour in zip(RULES, COLOURS, strict=False):
                radii, bounds = np.median([_figures(model, rule) for model in models], axis=0).T
                ax.plot(radii, color=colour, label=f"ρ, {rule}")
                if rule == "weights":
                    ax.plot(bounds, "--", color=colour, label="its row-sum bound")
            ax.axhline(1, color="black", linewidth=0.6)
            ax.set(
                title=f"{side} × {side}, median", xlabel="feedback nodes", xticks=range(0, 21, 5)
            )
            radii = [analysis.Walks(model).spectral_radius for model in models]
            rows.append(
                [
                    side,
                    f"{min(radii):.3f} to {max(radii):.3f}",
                    *(_needed(models, r) for r in RULES[1:]),
                ]
            )
        axes[0].legend(fontsize="small")
    print_table(["Side", "ρ", *(f"Picks until ρ < 1, `{rule}`" for rule in RULES[1:])], rows)


def _figures(model: fmp.Model, rule: str) -> list[tuple[float, float]]:
    picks = analysis.select_feedback(model, MOST_PICKS, rule)
    rests = (analysis.Walks(model, picks[:k]) for k in range(MOST_PICKS + 1))
    return [(rest.spectral_radius, rest.row_sum_bounds[1]) for rest in rests]


def _needed(models: list[fmp.Model], rule: str) -> str:
    counts = [len(analysis.make_walk_summable(model, rule)) for model in models]
    return f"{np.median(counts):g} ({min(counts)} to {max(counts)})"


def first_picks(study: Study) -> None:
    """On the first 10 × 10 grid where loopy BP fails, as it does on the paper's."""
    grids = (fmp.gallery.paper_grid(10, seed=seed) for seed in itertools.count())
    model = next(
        m for m in grids if not analysis.history(m, method="lbp", **AS_IN_THE_PAPER).converged
    )
    picks = analysis.select_feedback(model, 5)
    edges = model.J.tocoo()
    at = np.column_stack(np.divmod(np.arange(model.n), 10))
    with study.panels(1, 6, height=4.4) as (axes,):
        for k, ax in enumerate(axes):
            left = (edges.row < edges.col) & ~np.isin(edges.coords, picks[:k]).any(axis=0)
            lines = at[np.transpose(edges.coords)[left]]
            ax.add_collection(
                LineCollection(lines, color="0.4", linewidths=8 * abs(edges.data[left]))
            )
            ax.plot(*at[picks[:k]].T, "D", color=COLOURS[0], markersize=11)
            radius = analysis.Walks(model, picks[:k]).spectral_radius
            ax.set(aspect="equal", xlim=(-0.5, 9.5), ylim=(-0.5, 9.5))
            ax.set_title(f"k = {k}, ρ = {radius:.3f}", fontsize=20)
            ax.set_axis_off()
            print(f"k = {k}: ρ = {radius:.4f}")


def convergence_by_rule(study: Study) -> None:
    """With k = ⌈ln n⌉, BP in place, and the default limits."""
    ways = {"`lbp`": {"method": "lbp"}} | {f"`{rule}`": {"selection": rule} for rule in RULES}
    rows = []
    for side in study.sizes(SIDES):
        cases = itertools.product(LOADINGS, study.seeds)
        models = [
            fmp.gallery.paper_grid(side, loading=loading, seed=seed) for loading, seed in cases
        ]
        counts = [
            sum(analysis.history(m, inner="bp", **way).converged for m in models)
            for way in ways.values()
        ]
        rows.append([side, log_k(side**2), len(models), *counts])
    print_table(["Side", "k", "Grids", *ways], [*rows, ["all", "", *np.sum(rows, axis=0)[2:]]])
