"""Errors on the paper's grids, with good and with bad feedback nodes."""

import numpy as np
from matplotlib.axes import Axes
from study import (
    AS_IN_THE_PAPER,
    COLOURS,
    SIDES,
    Study,
    exact,
    log_k,
    median_and_count,
    print_table,
    variance_error,
)

import fmp_actors as fmp

SHOWN = 300  # iterations


def errors_on_grids(study: Study) -> None:
    sides = study.sizes(SIDES)
    rows = []
    with study.panels(2, len(sides)) as axes:
        for side, column in zip(sides, axes.T, strict=True):
            ways = _ways(side, "weights") | {"`spectral`, ⌈ln n⌉": {"selection": "spectral"}}
            rows.append([side, *_compare(study, side, ways, column)])
    print_table(["Side", *ways], rows)


def worst_rule(study: Study) -> None:
    side = 10 if study.small else 40
    ways = _ways(side, "worst")
    with study.panels(1, 2) as (axes,):
        print_table(["Side", *ways], [[side, *_compare(study, side, ways, axes)]])


def _ways(side: int, rule: str) -> dict[str, dict]:
    return {
        "`lbp`": {"method": "lbp"},
        f"`{rule}`, ⌈ln n⌉": {"selection": rule, "k": log_k(side**2)},
        f"`{rule}`, √n": {"selection": rule, "k": side},
    }


def _compare(study: Study, side: int, ways: dict[str, dict], axes: list[Axes]) -> list[str]:
    """The final errors over all seeds. It draws the first grid on which loopy BP fails."""
    models = [fmp.gallery.paper_grid(side, seed=seed) for seed in study.seeds]
    cases = [(model, exact(model)) for model in models]
    errors = [
        [variance_error(*case, **way, **AS_IN_THE_PAPER) for case in cases] for way in ways.values()
    ]
    seed = int(np.argmax(np.isnan(errors[0])))
    for (name, way), colour in zip(ways.items(), COLOURS, strict=False):
        run = fmp.analysis.history(*cases[seed], **way, **AS_IN_THE_PAPER)
        first, second = np.split(run.mean_error, [run.first_pass])
        curves = run.variance_error[: run.first_pass], second if len(second) else first
        for ax, curve in zip(axes, curves, strict=True):
            failed = not run.converged and len(curve) <= SHOWN
            label = name.replace("`", "")
            ax.plot(
                np.arange(len(curve))[:SHOWN] + 1,
                curve[:SHOWN],
                color=colour,
                label=label,
                marker="x" * failed,
                markevery=[-1],
            )
    for ax, what in zip(axes, ("variances", "means, last pass"), strict=True):
        ax.set(
            title=f"{side} × {side}, seed {seed}", xscale="log", yscale="log", xlabel="iteration"
        )
        ax.set_ylabel(f"error of the {what}")
    axes[1].legend(fontsize="small", title="× diverged", title_fontsize="small")
    return [median_and_count(each) for each in errors]
