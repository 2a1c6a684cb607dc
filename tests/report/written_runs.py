"""Runs written straight to disk, so that a test decides every value in them."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from explorer.display import plain
from explorer.store.parquet import EVALUATIONS, PARETO, write_table
from explorer.store.runs import Run, front_of
from explorer.study.definition import ModelRecord, Objective, Study, Variable


def write_run(folder, columns, objectives, variables=(), *, complete=True, model=None, **settings):
    """`objectives` maps names to senses. A variable that is only named ranges from 0 to 1."""
    table = pd.DataFrame({"feasible": True, "reason": "", "engine": "sobol"} | columns)
    table.insert(0, "design_id", np.arange(len(table)))
    study = Study(
        settings.pop("name", "made-up"),
        model or ModelRecord("model.py:evaluate", kind="function", path="absent/model.py"),
        tuple(Variable(v, 0.0, 1.0) if isinstance(v, str) else v for v in variables),
        tuple(Objective(*item) for item in objectives.items()),
        budget=len(table) * (1 if complete else 2),
        **settings,
    )
    metadata = study.as_metadata() | {
        "run_id": folder.name,
        "started": "2026-01-01T00:00:00+00:00",
        "versions": {"numpy": np.__version__},
        "units": {name: study.unit(name) for name in table},
        "progress": {"complete": complete, "evaluations": len(table), "failed": 0, "rounds": []},
    }
    if len(baseline := table[table["engine"] == "baseline"]):
        metadata["baseline"] = plain(baseline)[0]
    folder.mkdir(parents=True)
    for file, rows in ((EVALUATIONS, table), (PARETO, front_of(table, study))):
        arrow = pa.Table.from_pandas(rows, preserve_index=False)
        write_table(folder / file, arrow, metadata | {"table": file.removesuffix(".parquet")})
    return Run(folder)


def write_bowl(folder, objectives, size, *, others=0, variables=2, seed=0):
    """A front of `size` designs on a sphere, then `others` behind it, half of them infeasible."""
    random = np.random.default_rng(seed)
    points = np.abs(random.normal(size=(size, objectives)))
    points = 1 - points / np.linalg.norm(points, axis=1, keepdims=True)
    behind = points[random.integers(size, size=others)] + random.uniform(0.01, 0.3, (others, 1))
    points = np.vstack([points, behind])
    # Every other objective is a maximum, and no two have the same scale.
    aims = {f"f{k}_mm": "max" if k % 2 else "min" for k in range(objectives)}
    columns = {name: points[:, k] * (-1) ** k * (k + 1) + 5 for k, name in enumerate(aims)}
    inputs = {f"x{k}": random.random(len(points)) for k in range(variables)}
    feasible = np.arange(len(points)) < size + others // 2
    verdicts = {"feasible": feasible, "reason": np.where(feasible, "", "too weak")}
    return write_run(folder, inputs | columns | verdicts, aims, inputs)


def data_of(path):
    text = Path(path).read_text(encoding="utf-8")
    return json.loads(re.search(r'<script id="data"[^>]*>(.*?)</script>', text, re.S)[1])
