"""`verify`: checking an own model before a search, and its recommended design after."""

from __future__ import annotations

import contextlib
import math
from pathlib import Path

import numpy as np
import pandas as pd

from explorer.analysis.recommend import Preferences, rank
from explorer.errors import Stopped
from explorer.models.checks.comparing import Findings
from explorer.models.checks.verifier import QUICK_S, Verifier
from explorer.models.loading import reload_model
from explorer.search.archive import Rows
from explorer.search.runner import Search
from explorer.search.workers import Workers
from explorer.store.runs import front_of
from explorer.study.definition import Study
from explorer.study.outcome import Outcome
from explorer.verbs.recorder import Recorder
from objectives.model import Columns


def outcome_of(workers: Workers, inputs: Columns) -> Outcome:
    parts: list[tuple[Rows, Outcome]] = []
    workers.evaluate(inputs, lambda rows, outcome, _: parts.append((rows, outcome)))
    return Outcome.in_order(parts)


def check_before(study: Study, workers: Workers, *, given_results: bool = False) -> Verifier | None:
    """The verifier that has passed the model, or None where there is nothing to check.

    A built-in model needs no check, but results that were given as its own do.
    """
    if not study.verify or study.model.measured or (study.model.built_in and not given_results):
        return None
    verifier = Verifier.of(study, lambda inputs: outcome_of(workers, inputs))
    verifier.check_study(study)
    return verifier


def check_after(verifier: Verifier, study: Study, search: Search) -> None:
    """The recommended design, the front's least favoured, and the last design of all."""
    results = search.results()
    table = pd.DataFrame(results.as_table(study))
    worked = np.setdiff1d(np.arange(len(results)), list(results.outcome.failures))
    rows = worked[-1:].tolist()
    if table["feasible"].any():
        ranked = rank(front_of(table, study), study, Preferences()).designs["design_id"].tolist()
        rows = [ranked[0], ranked[-1], *rows]
    with contextlib.suppress(Stopped):  # the time ran out just as the search ended
        verifier.check_results(study, results, list(dict.fromkeys(rows)))


def check_late(findings: Findings, study: Study, recorder: Recorder) -> None:
    """After a time limit, which has closed the model. A slow one would overrun the limit."""
    if (recorder.pace.design_s or math.inf) < QUICK_S:
        with reload_model(study, Path()) as model:
            verifier = Verifier.of(study, model.evaluate)
            check_after(verifier, study, recorder.search)
        findings.warnings += verifier.findings.warnings
