"""The arguments and flags that several commands share."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fmp_actors.errors import InputError
from fmp_actors.solver.choices import CHOICES

if TYPE_CHECKING:
    from fmp_actors.model.names import Labels


def word(name: str, meaning: str) -> Any:
    return typer.Option(f"--{name}", metavar="|".join(CHOICES[name]), help=meaning)


def column(meaning: str) -> Any:
    return typer.Option(metavar="COLUMN", help=f"{meaning}: a heading, or a number from 1.")


ModelFile = Annotated[
    str, typer.Argument(metavar="MODEL", help="A matrix file, or a folder or URL of shards.")
]
Potential = Annotated[Path | None, typer.Option(help="h, as a table, .npy or .mat.")]
Node = Annotated[str | None, column("The nodes' names")]
PotentialValue = Annotated[str | None, column("The potential's values")]
ByRow = Annotated[
    bool,
    typer.Option("--by-row", help="The table of values has a row for each node, in their order."),
]
Sheet = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="A workbook's sheet. Repeat it for each workbook in turn."),
]
Decimal = Annotated[
    str | None,
    typer.Option(metavar=".|,", help="The decimal mark, for numbers such as 1.234 and 1,234."),
]
Noise = Annotated[
    float | None,
    typer.Option(metavar="SD", help="Of a reading. [default: a column noise, sd or se; or 1]"),
]
NoData = Annotated[
    list[str] | None,
    typer.Option(
        metavar="VALUE|none",
        help="A number that marks missing data, such as -9999. none keeps such numbers.",
    ),
]
Coupling = Annotated[
    float | None,
    typer.Option(help="The prior's weight: 1 / the variance of a membrane's step. [default: 1]"),
]
Prior = Annotated[
    str | None,
    typer.Option(
        metavar="membrane|thin-plate|tension",
        help="Penalise slope, curvature or both. [default: membrane]",
    ),
]
Tension = Annotated[
    float | None, typer.Option(help="The weight of slope beside curvature, in the prior tension.")
]
Shift = Annotated[int | None, typer.Option(help="Add this to the table's node numbers.")]
DropUnknown = Annotated[
    bool, typer.Option("--drop-unknown", help="Leave out rows of nodes that the graph lacks.")
]
GraphFormat = Annotated[
    str | None,
    typer.Option("--format", help="edges, metis, inla, gal, gwt or graphml. [default: by content]"),
]
Ends = Annotated[
    str | None, typer.Option(metavar="A,B", help="The columns of an edge list's two nodes.")
]
Weights = Annotated[
    str | None,
    typer.Option(
        metavar="NAME|file|none",
        help="The column or GraphML attribute of the edges' weights. file takes the file's "
        "only numbers, as in a GWT, and none gives every edge the weight 1.",
    ),
]
NoiseColumn = Annotated[str | None, column("Each reading's own noise")]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON on standard output.")]
Method = Annotated[
    str, word("method", "auto is exact whenever memory allows, unless --accuracy is given.")
]
K = Annotated[
    int | None, typer.Option("--k", "-k", help="Feedback nodes for approx. [default: ⌈ln n⌉]")
]
Selection = Annotated[str, word("selection", "How approx picks its feedback nodes.")]
Feedback = Annotated[
    str | None, typer.Option(metavar="NODE,NODE,...", help="Feedback nodes, in place of a search.")
]
Partitions = Annotated[
    str | None,
    typer.Option(metavar="COUNT|FILE", help="A count, or a file with each node's number."),
]
Backend = Annotated[str, word("backend", "auto is Ray with an address, or for large shards.")]
Address = Annotated[
    str | None,
    typer.Option(help="A Ray cluster, or local for a private one. [default: RAY_ADDRESS]"),
]
Tol = Annotated[float, typer.Option(help="The relative residual at which iterations stop.")]
MaxIter = Annotated[int, typer.Option(help="The most iterations, and the most draws.")]
Damping = Annotated[float, typer.Option(help="The share of each old message that is kept.")]
Schedule = Annotated[str, word("schedule", "The order of loopy updates.")]
Correction = Annotated[str, word("correction", "Correct the means by the gains, or by more BP.")]
Inner = Annotated[str, word("inner", "The solver for the gains and means of approx.")]
Seed = Annotated[int, typer.Option(help="For whatever is sampled.")]
Accuracy = Annotated[
    float | None,
    typer.Option(help="The mean relative error of the variances to stay within, such as 0.01."),
]
Check = Annotated[int, typer.Option(help="Nodes solved exactly to measure an approximation.")]
Memory = Annotated[
    str | None, typer.Option(metavar="SIZE", help="Such as 8GB. [default: what is available]")
]
Scratch = Annotated[
    str | None,
    typer.Option(metavar="FOLDER", help="On a local disk, for factors that do not fit in memory."),
]
Progress = Annotated[
    bool | None, typer.Option("--progress/--no-progress", help="[default: on at a terminal]")
]
Log = Annotated[
    bool, typer.Option("--log", help="Print timestamped lines, as --progress does off a terminal.")
]


def unfitted_prior(
    name: str | None, coupling: float | None, tension: float | None
) -> tuple[str, float, float | None]:
    """Those flags, with their defaults."""
    usual = "membrane" if tension is None else "tension"
    return usual if name is None else name, 1.0 if coupling is None else coupling, tension


def wants_progress(flag: bool | None) -> bool:
    return sys.stderr.isatty() if flag is None else flag


def feedback_indices(names: str | None, labels: "Labels") -> list[int] | None:
    if names is None:
        return None
    from fmp_actors.formats.tables.cells.node_names import NodeNames

    wanted = [name.strip() for name in names.split(",") if name.strip()]
    nodes = NodeNames(labels).find(wanted).tolist()
    if -1 in nodes:
        raise InputError(
            f"--feedback names node {wanted[nodes.index(-1)]}, but the nodes go from {labels[0]} "
            f"to {labels[-1]}."
        )
    return nodes
