"""A user's own Optuna sampler. It sees the study's variables by their names and real values."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
from optuna.samplers import BaseSampler

from explorer.errors import InputError
from explorer.search.archive import Archive
from explorer.search.job import Engine, Job
from explorer.search.optuna_study import SideStudy
from explorer.search.sampler_copy import seeded_copy
from explorer.search.selection import elite
from explorer.study.definition import Study

_LARGEST_BATCH = 32  # a sampler learns nothing within a batch
_FIRST_LESSON = 100  # designs from before it starts: twice Optuna's usual population
_LESSON = 4  # of the other engines' new designs on the front, before each batch
_REHEARSAL = 2  # trials; most samplers change their ways once one has finished


def own_engine(sampler: BaseSampler) -> Engine:
    return Engine(partial(_sample, sampler), lasting=True)


def _sample(sampler: BaseSampler, job: Job) -> None:
    archive, name = job.archive, type(sampler).__name__
    with _blamed_on(sampler):
        study = SideStudy(seeded_copy(sampler, job.rng), archive)
        study.learn(elite(archive, archive.front(), _FIRST_LESSON, job.rng))
    while not study.exhausted:
        with _blamed_on(sampler):
            trials = study.propose(min(job.width, _LARGEST_BATCH))
        seen, rows = archive.size, study.evaluate(job, trials)
        front = archive.front()
        news = front[(front >= seen) & (archive.engines[front] != name)]
        with _blamed_on(sampler):
            study.report(trials, rows)
            study.learn(job.rng.permutation(np.setdiff1d(news, rows))[:_LESSON])


def rehearse(sampler: BaseSampler, study: Study) -> None:
    """Refuse a sampler that cannot do this study, with made-up results and no call of the model."""
    with _blamed_on(sampler):
        copy = seeded_copy(sampler, np.random.default_rng(0))
        rehearsal = SideStudy(copy, Archive(replace(study, budget=1)))
        for count in range(_REHEARSAL):
            rehearsal.tell(rehearsal.propose(1)[0], [count] * len(study.objectives))


@contextmanager
def _blamed_on(sampler: BaseSampler) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        cause = str(error).strip().rstrip(".") or type(error).__name__
        remedy = "Install what it needs" if isinstance(error, ImportError) else "Change its options"
        raise InputError(
            f"search.engines: {type(sampler).__name__} cannot search this study: {cause}. "
            f"{remedy}, or choose another sampler."
        ) from error
