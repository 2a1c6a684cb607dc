"""The registry of engines: each name, and the module of search/engines/ that holds it.

It is here so that a study can be checked without loading the search.
"""

_LISTED = {
    "sobol": "sampling",
    "gaussian": "surrogate",
    "surrogate": "surrogate",
    "slsqp": "slsqp",
    "de": "populations",
    "evolve": "populations",
    "axes": "axes",
    "fill": "fill",
    "nsga2": "optuna_samplers",
    "nsga3": "optuna_samplers",
    "tpe": "optuna_samplers",
    "grid": "sampling",
}
# The plan calls on these when they apply, and a study cannot list them.
_PLANNED = {
    "descent": "slsqp",
    "follow": "follow",
    "breed": "populations",
    "restart": "restarts",
    "swap": "restarts",
    "scan": "axes",
    "neighbours": "axes",
}
ENGINE_NAMES = tuple(_LISTED)
ENGINE_MODULES = _LISTED | _PLANNED
