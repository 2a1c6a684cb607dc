"""Tolerances as JSON and in the terminal: of one design, and of a recommendation."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from explorer.analysis.advice import Advice
from explorer.analysis.survivors import Survivors
from explorer.analysis.tolerance import DEFAULT_SAMPLES, DISTRIBUTIONS, Sampling, Tolerated
from explorer.display import exact, figure, plain, records
from explorer.platforms import command_line
from explorer.report.terminal.advice import print_choice, recommendation_document
from explorer.report.terminal.designs import print_cautions, print_designs
from explorer.report.terminal.printing import print_table, say
from explorer.store.runs import Run
from explorer.study.definition import Study

Document = dict[str, Any]


def tolerance_document(
    run: Run, design: pd.DataFrame, sampling: Sampling, found: Tolerated, evaluations: int
) -> Document:
    [row] = records(design)
    document = {
        "run": str(run.path),
        "design_id": row["design_id"],
        "yield": found.feasible / sampling.samples,
        "yield_interval": found.yield_interval,
        **_sampling_data(sampling, run.study),
        "evaluations": evaluations,
        "feasible_samples": found.feasible,
        "built_samples": found.built,
        "out_of_range_samples": found.out_of_range,
        "reasons": found.reasons,
        "objectives": found.objectives,
        "tolerances": found.costs,
        "tightest_limit": found.tightest_limit,
        "costs_most": {"yield": found.costliest_in_yield, "spread": found.costliest_in_spread},
        "design": row,
        "units": run.metadata["units"],
    }
    return plain(document)


def _sampling_data(sampling: Sampling, study: Study) -> Document:
    return {
        "vary": [str(tolerance) for tolerance in sampling.tolerances],
        "distribution": sampling.distribution,
        "samples": sampling.samples,
        "seed": sampling.seed,
        "tolerance_note": study.model.tolerance_note or None,
    }


def _percent(share: float, samples: int, rounding: Callable[[float], int] = math.floor) -> str:
    """Fine enough to show one sample, and rounded down, so that a loss never reads as 100 %."""
    decimals = max(len(str(samples - 1)) - 2, 1)
    return f"{rounding(round(share * 10 ** (decimals + 2), 6)) / 10**decimals:.{decimals}f} %"


def _interval(low: float, high: float, samples: int) -> str:
    return f"{_percent(low, samples)} to {_percent(high, samples, math.ceil)}"


def _print_yield(share: float, low: float, high: float, samples: int) -> None:
    interval = _interval(low, high, samples)
    say(f"Yield: {_percent(share, samples)} (95 % interval: {interval})", style="bold")


def _print_sampling(distribution: str, samples: int, study: Study) -> None:
    say(f"{samples:,} samples; each input is independent and {DISTRIBUTIONS[distribution]}.")
    if study.model.tolerance_note:
        say(f"Note: {study.model.tolerance_note}", style="yellow")


def print_tolerance(document: Document, study: Study) -> None:
    design, samples = document["design"], document["samples"]
    say(f"Tolerances of {study.name}, design {design['design_id']}", style="bold")
    _print_sampling(document["distribution"], samples, study)
    if not design["feasible"]:
        say(f"The design itself is not feasible: {design['reason']}", style="yellow")
    print_cautions([design], study.model)
    say()
    low, high = document["yield_interval"]
    _print_yield(document["yield"], low, high, samples)
    if document["reasons"]:
        say("The commonest reasons for a loss:")
    for item in document["reasons"]:
        say(f"{_percent(item['share'], samples, math.ceil):>10}  {item['reason']}")
    if outside := document["out_of_range_samples"]:
        say(
            f"{outside:,} samples are outside the model's physical range. "
            "They were not evaluated, and count as not feasible."
        )
    say()
    _print_costs(document, study)
    say()
    _print_spreads(document, study)


def _print_costs(document: Document, study: Study) -> None:
    samples, limit = document["samples"], document["tightest_limit"]
    rows = [
        [
            *(name, exact(cost["nominal"]), figure(cost["plus_minus"]), study.unit(name)),
            _percent(cost["yield_if_exact"], samples),
        ]
        for name, cost in document["tolerances"].items()
    ]
    print_table(["tolerance", "nominal", "±", "unit", "yield if exact"], rows, left=(0, 3))
    costliest = document["costs_most"]["yield"]
    if document["yield"] == 1:
        say("No tolerance costs any yield in this sample.")
    elif costliest:
        say(f"Costs most yield: {costliest}.")
    else:
        say("No one tolerance is to blame for the losses.")
    if costliest and (share := document["tolerances"][costliest]["limit_share"]):
        say(f"The tightest limit is {limit}. Of its variance, {costliest} gives {_share(share)}.")


def _share(share: float) -> str:
    return f"{100 * share:.0f} %"


def _print_spreads(document: Document, study: Study) -> None:
    built = document["built_samples"]
    if not built:
        say("No sample can be built, so the objectives have no spread.")
        return
    if built < document["samples"]:
        say(f"The spread is of the {built:,} samples that can be built.")
    rows = [
        [
            *(name, figure(spread["nominal"]), figure(spread["mean"]), figure(spread["std"], 3)),
            *(figure(spread["min"]), figure(spread["max"]), study.unit(name)),
        ]
        for name, spread in document["objectives"].items()
    ]
    print_table(["objective", "nominal", "mean", "std", "min", "max", "unit"], rows, left=(0, 6))
    say()
    say("What costs most in spread, as shares of the variance:")
    for objective in document["objectives"]:
        shares = {
            k: cost["variance_share"][objective] for k, cost in document["tolerances"].items()
        }
        ranked = sorted(shares.items(), key=lambda item: -item[1])
        parts = [f"{name} {_share(share)}" for name, share in ranked if share >= 0.005]
        say(f"  {objective}: {', '.join(parts) or 'no tolerance moves it'}")


def survivors_document(advice: Advice, found: Survivors) -> Document:
    best = advice.pick
    return recommendation_document(advice) | {
        "min_yield": found.min_yield,
        "yield": best["yield"],
        "yield_interval": [best["yield_low"], best["yield_high"]],
        **_sampling_data(found.sampling, advice.run.study),
        "candidates": found.candidates,
        "passed_over": found.passed_over,
        "left_out": found.left_out,
        "evaluations": found.evaluations,
    }


def print_survivors(advice: Advice, found: Survivors) -> None:
    study, sampling, designs = advice.run.study, found.sampling, records(advice.designs)
    print_choice(advice)
    say()
    best = designs[0]
    _print_yield(best["yield"], best["yield_low"], best["yield_high"], sampling.samples)
    say("Tolerances: " + ", ".join(str(item).replace("=", " ±") for item in sampling.tolerances))
    _print_sampling(sampling.distribution, sampling.samples, study)
    if found.passed_over:
        say(
            f"It steps back past {found.passed_over:,} of the {found.candidates:,} feasible "
            """designs. "Best" is still the front's."""
        )
    if found.left_out:
        say(f"{found.left_out:,} designs are left out: a percentage of their 0 is no tolerance.")
    before = " before rounding" if advice.rounding else ""
    say(f"For the spread{before}, and the tolerance that costs most:")
    say(f"  {_tolerance_command(advice.run, advice.origin['design_id'], sampling)}", wrap=False)
    if len(designs) > 1:
        say()
        labels = [
            f"rank {place}\nyield {_percent(design['yield'], sampling.samples)}"
            for place, design in enumerate(designs, 1)
        ]
        print_designs(advice.designs, study, labels)
    if len(designs) < advice.top:
        say("\nEvery other design misses the yield, or is no better in any objective.")


def _tolerance_command(run: Run, design_id: int, sampling: Sampling) -> str:
    words = ["tolerance", str(run.path), "--design", str(design_id)]
    for tolerance in sampling.tolerances:
        words += ["--vary", str(tolerance)]
    for option, value, default in (
        ("--distribution", sampling.distribution, "uniform"),
        ("--samples", sampling.samples, DEFAULT_SAMPLES),
        ("--seed", sampling.seed, run.study.seed),
    ):
        if value != default:
            words += [option, str(value)]
    return command_line(*words)
