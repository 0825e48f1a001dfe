"""What the rest of the core may use of `sqem_core.recipe`, beyond its public names."""

from sqem_core.recipe._json import options_as_json, recipe_from_fields, recipe_to_dict
from sqem_core.recipe._keys import on_keys
from sqem_core.recipe._observables import as_observable, is_list_of_observables
from sqem_core.recipe._recipe import Combination, Fork, Leaf, Reading, Recipe, Term, Tree, key_parity

__all__ = [
    "Combination",
    "Fork",
    "Leaf",
    "Reading",
    "Recipe",
    "Term",
    "Tree",
    "as_observable",
    "is_list_of_observables",
    "key_parity",
    "on_keys",
    "options_as_json",
    "recipe_from_fields",
    "recipe_to_dict",
]
