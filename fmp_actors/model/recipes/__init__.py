"""The gallery's models, a shard at a time. `gallery` gives their formulas.

Every random number depends on the seed and on a node or an edge alone. So the shards of any split
agree to the bit, and make up the model that one shard gives whole.
"""

from fmp_actors.model.recipes.by_name import recipe_for
from fmp_actors.model.recipes.rows import Recipe

__all__ = ["Recipe", "recipe_for"]
