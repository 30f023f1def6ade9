"""`fmp inspect`."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING

import fmp_actors as fmp
from fmp_actors.cli import flags
from fmp_actors.cli.tables import Tables, partition_file
from fmp_actors.cost import format_bytes, format_seconds

if TYPE_CHECKING:
    from fmp_actors.solver.inspection import Forecast, Inspection


def inspect(
    model_file: flags.ModelFile,
    as_json: flags.Json = False,
    accuracy: flags.Accuracy = None,
    k: flags.K = None,
    selection: flags.Selection = "weights",
    feedback: flags.Feedback = None,
    partitions: flags.Partitions = None,
    backend: flags.Backend = "auto",
    address: flags.Address = None,
    memory: flags.Memory = None,
    scratch: flags.Scratch = None,
    sheet: flags.Sheet = None,
    decimal: flags.Decimal = None,
) -> None:
    """Show a model's size, each method's cost, and whether loopy BP is sure to converge."""
    from fmp_actors.analysis.theory import Theory
    from fmp_actors.solver.inspection import inspect_model
    from fmp_actors.solver.options import Options
    from fmp_actors.store.loading import read_model

    tables = Tables(sheet, decimal, model=model_file, partitions=partition_file(partitions))
    model = read_model(model_file, tables.options("model"))
    division = tables.partition_numbers(partitions, model.labels)
    options = Options(
        accuracy=accuracy,
        k=k,
        selection=selection,
        feedback=flags.feedback_indices(feedback, model.labels),
        partitions=division,
        backend=backend,
        address=address,
        memory=memory,
        scratch=scratch,
    )
    found = inspect_model(model, options)
    if as_json:
        theory = Theory(model, options).as_dict() if isinstance(model, fmp.Model) else None
        print(json.dumps(asdict(found) | {"theory": theory}))
        return
    print(f"nodes       {found.nodes:,}")
    print(f"edges       {found.edges:,}")
    if found.components:
        print(f"components  {found.components:,}")
    print(f"memory      {format_bytes(found.memory)} may be used\n")
    print(f"{'method':<8}{'feedback nodes':>16}{'memory':>12}  predicted time")
    for method, forecast in found.methods.items():
        print(f"{method:<8}{_row(forecast)}")
    if factor := found.methods["nested"].factor:
        print(f"\nordering       {factor.ordering}, for nested")
        print(f"fill           {factor.fill:,} entries in the Cholesky factor")
        print(f"largest front  {factor.largest_front:,} nodes")
    if found.scratch_advice:
        print(f"\n{found.scratch_advice}")
    print(f"\n{_choice(found)}", flush=True)
    if isinstance(model, fmp.Model):
        print(f"\n{_preface(found)}")
        for paragraph in Theory(model, options).paragraphs():
            print(f"\n{paragraph}", flush=True)


def _choice(found: "Inspection") -> str:
    if found.choice is None:
        return "No method fits in memory"
    if found.fallback is None:
        return f"auto chooses {found.choice}"
    return f"auto chooses {found.choice}, and then {found.fallback} if that is not accurate enough"


def _preface(found: "Inspection") -> str:
    if found.choice is None or found.methods[found.choice].per_iteration:
        return "For loopy BP:"
    kind = "is exact" if found.methods[found.choice].exact else "measures its own error"
    return (
        f"That solve {kind}, and does not depend on anything below.\n"
        "The rest is of interest only if you name approx or lbp, which use loopy BP."
    )


def _row(forecast: "Forecast") -> str:
    bound = "≥ " if forecast.lower_bound else ""
    time = format_seconds(forecast.seconds) + " per iteration" * forecast.per_iteration
    size = f"{bound}{forecast.k:,}"
    memory = bound + format_bytes(forecast.memory)
    if forecast.scratch:
        time += f", with {format_bytes(forecast.scratch)} of scratch"
    return f"{size:>16}{memory:>12}  {bound}{time}{'' if forecast.fits else ', but does not fit'}"
