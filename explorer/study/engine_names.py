"""The engines that a study may list."""

ENGINE_NAMES = (
    "sobol", "gaussian", "surrogate", "slsqp", "de", "evolve", "axes", "fill",
    "nsga2", "nsga3", "tpe", "grid",
)  # fmt: skip
