"""The engines that a study may list."""

ENGINE_NAMES = (
    "sobol", "surrogate", "slsqp", "de", "evolve", "axes", "fill", "nsga2", "nsga3", "tpe", "grid",
)  # fmt: skip
