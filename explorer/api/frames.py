"""The documents of `--json` as frames. What has no place in the rows is in `attrs`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd

from explorer.analysis.advice import Advice
from explorer.display import duration_text, plain

Document = dict[str, Any]


def _frame(rows: list[dict[str, Any]], document: Document) -> pd.DataFrame:
    frame = pd.DataFrame(rows)
    frame.attrs = document
    return frame


def advice_frame(advice: Advice, with_alternatives: bool) -> pd.DataFrame:
    designs = advice.designs.copy()
    if with_alternatives:
        designs = pd.concat([designs, advice.alternatives], ignore_index=True)
        designs["trade"] = [""] * len(advice.designs) + advice.trades
    first_only = advice if advice.rounding else replace(advice, top=1)  # `top` may be thousands
    designs.attrs = plain(first_only.reasons[0])
    if advice.rounding:
        designs.attrs |= plain(
            {"calls": advice.rounding.calls, "losses": advice.rounding.losses[0]}
        )
    return designs


def tolerance_frame(document: Document) -> pd.DataFrame:
    rows = [
        {
            "objective": name,
            **{key: spread[key] for key in ("nominal", "mean", "std", "min", "max")},
            **dict(zip(("low", "high"), spread["central_95"], strict=True)),
            "costs_most": document["costs_most"]["spread"][name],
            **_with_interval("yield", document["yield"], document["yield_interval"]),
        }
        for name, spread in document["objectives"].items()
    ]
    return _frame(rows, document)


def sensitivity_frame(document: Document) -> pd.DataFrame:
    rows_of = _indices if document["method"] == "sobol" else _slopes
    rows = [
        {"objective": name} | row
        for name, found in document["outputs"].items()
        for row in rows_of(found)
    ]
    return _frame(rows, document)


def _indices(found: Document) -> list[dict[str, Any]]:
    return [
        {"variable": name}
        | _with_interval("first", found["first"][name], found["first_interval"][name])
        | _with_interval("total", found["total"][name], found["total_interval"][name])
        for name in found["first"]
    ]


def _slopes(found: Document) -> list[dict[str, Any]]:
    keys = ("local", "slope", "slope_unit", "slope_below", "slope_above")
    rows = [{"variable": name} | {k: found[k].get(name) for k in keys} for name in found["local"]]
    return rows + [
        {"variable": name, "local": change, "switched_to": choice}
        for name, changes in found["switches"].items()
        for choice, change in changes.items()
    ]


def _with_interval(name: str, value: float, interval: list[float]) -> dict[str, float]:
    return {name: value, f"{name}_low": interval[0], f"{name}_high": interval[1]}


def check_frame(document: Document) -> pd.DataFrame:
    findings = {"problem": document["problems"], "warning": document["warnings"]}
    if document["forecast_s"] is not None:
        time = duration_text(document["forecast_s"])
        findings["forecast"] = [f"The model would take {time} for {document['designs']:,} designs."]
    rows = [{"kind": kind, "text": text} for kind, texts in findings.items() for text in texts]
    return _frame(rows, document)


def catalogue_frame(document: Document) -> pd.DataFrame:
    kinds = {"models": "model", "studies": "study"}
    return pd.DataFrame([{"kind": kinds[key]} | item for key in kinds for item in document[key]])


def description_frame(document: Document) -> pd.DataFrame:
    roles = {"inputs": "input", "outputs": "output"}
    return _frame([{"role": roles[k]} | item for k in roles for item in document[k]], document)


def one_row_frame(document: Document) -> pd.DataFrame:
    return _frame([{k: v for k, v in document.items() if not isinstance(v, dict | list)}], document)
