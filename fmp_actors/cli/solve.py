"""`fmp solve`."""

from pathlib import Path

import fmp_actors as fmp
from fmp_actors.cli import flags
from fmp_actors.cli.solving import Solving, with_solving_flags
from fmp_actors.runtime.log import logged_phase


@with_solving_flags
def solve(
    solving: Solving,
    model_file: flags.ModelFile,
    potential: flags.Potential = None,
    node: flags.Node = None,
    value: flags.PotentialValue = None,
    by_row: flags.ByRow = False,
) -> None:
    """Compute every mean and variance of a model.

    The table node,mean,variance goes to standard output unless -o names a file.
    """
    from fmp_actors.store.loading import is_folder, read_model

    solving.check_paths(Path(model_file), potential, folder=is_folder(model_file))
    tables = solving.tables(model=model_file, potential=potential)
    columns = tables.potential_options(node, value, by_row)
    with logged_phase("read"):
        model = read_model(model_file, tables.options("model"), potential, columns)
    if potential is None and isinstance(model, fmp.Model) and not model.h.any():
        tables.notes.append("no --potential was given, so every mean is 0")
    solving.run(model, tables)
