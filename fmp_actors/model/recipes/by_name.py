"""A recipe by its name, with its arguments checked."""

from collections.abc import Callable

from fmp_actors.model.amounts import plain, require_count
from fmp_actors.model.recipes.lattice_models import cube, grid, matern
from fmp_actors.model.recipes.rows import Recipe
from fmp_actors.model.recipes.tangles import network
from fmp_actors.model.recipes.trees_with_hubs import hubs

_RECIPES: dict[str, Callable[..., Recipe]] = {
    "cube": cube,
    "grid": grid,
    "hubs": hubs,
    "matern": matern,
    "network": network,
}


def recipe_for(name: str, **arguments: int) -> Recipe:
    counts = {key: plain(value) for key, value in arguments.items()}
    least = {"seed": 0, "k": 1, "side": 1}
    for key in sorted(counts):  # k comes before n, which must exceed it
        require_count(key, counts[key], least[key] if key in least else counts.get("k", 0) + 1)
    return _RECIPES[name](**{key: int(value) for key, value in counts.items()})
