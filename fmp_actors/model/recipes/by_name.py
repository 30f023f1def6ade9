"""A recipe by its name, with its arguments checked."""

from collections.abc import Callable

from fmp_actors.errors import InputError
from fmp_actors.model.amounts import plain, require_count
from fmp_actors.model.recipes.lattice_models import cube, grid, matern
from fmp_actors.model.recipes.rows import Recipe
from fmp_actors.model.recipes.tangles import network
from fmp_actors.model.recipes.trees_with_hubs import hubs
from fmp_actors.model.shard import MOST_NODES_IN_SHARDS
from fmp_actors.system.memory import require_memory

#: Each with its peak bytes for a node, as tracemalloc measured them.
_RECIPES: dict[str, tuple[Callable[..., Recipe], int]] = {
    "cube": (cube, 330),
    "grid": (grid, 380),
    "hubs": (hubs, 380),
    "matern": (matern, 1000),
    "network": (network, 400),
}


def recipe_for(name: str, shards: int = 1, **arguments: int) -> Recipe:
    """Refuses a model of which one of so many shards would not fit in memory."""
    counts = {key: plain(value) for key, value in arguments.items()}
    least = {"seed": 0, "k": 1, "side": 1}
    for key in sorted(counts):  # k comes before n, which must exceed it
        require_count(key, counts[key], least[key] if key in least else counts.get("k", 0) + 1)
    build, bytes_per_node = _RECIPES[name]
    recipe = build(**{key: int(value) for key, value in counts.items()})
    if recipe.n > MOST_NODES_IN_SHARDS:
        raise InputError(f"Such a model is beyond the limit of {MOST_NODES_IN_SHARDS:,} nodes.")
    what = f"{'One shard of ' * (shards > 1)}{name} with {recipe.n:,} nodes"
    remedy = "Ask for fewer nodes, or for more shards with `fmp generate --partitions`"
    require_memory(bytes_per_node * recipe.n // shards, what, remedy)
    return recipe
