"""Tolerances in the terminal: of one design, and of a recommendation."""

import math
from collections.abc import Callable

from explorer.analysis.advice import Advice
from explorer.analysis.survivors import Survivors
from explorer.analysis.tolerance import DEFAULT_SAMPLES, DISTRIBUTIONS, Scatter, Tolerated
from explorer.display import exact, figure, records
from explorer.platforms import command_line
from explorer.report.terminal.designs import print_cautions, print_designs
from explorer.report.terminal.printing import print_table, say
from explorer.store.runs import Run


def _percent(share: float, samples: int, rounding: Callable[[float], int] = math.floor) -> str:
    """Fine enough to show one sample, and rounded down, so that a loss never reads as 100 %."""
    decimals = max(len(str(samples - 1)) - 2, 1)
    return f"{rounding(round(share * 10 ** (decimals + 2), 6)) / 10**decimals:.{decimals}f} %"


def _print_yield(share: float, low: float, high: float, samples: int) -> None:
    interval = f"{_percent(low, samples)} to {_percent(high, samples, math.ceil)}"
    say(f"Yield: {_percent(share, samples)} (95 % interval: {interval})", style="bold")


def _print_sampling(scatter: Scatter) -> None:
    how = DISTRIBUTIONS[scatter.distribution]
    say(f"{scatter.samples:,} samples; each input is independent and {how}.")
    if note := scatter.study.model.tolerance_note:
        say(f"Note: {note}", style="yellow")


def print_tolerance(found: Tolerated) -> None:
    study, design, samples = found.study, found.design, found.scatter.samples
    say(f"Tolerances of {study.name}, {found.origin}", style="bold")
    _print_sampling(found.scatter)
    if not design["feasible"]:
        say(f"The design itself is not feasible: {design['reason']}", style="yellow")
    print_cautions([design], study.model)
    say()
    _print_yield(found.yield_share, *found.yield_interval, samples)
    if found.reasons:
        say("The commonest reasons for a loss:")
    for item in found.reasons:
        say(f"{_percent(item.share, samples, math.ceil):>10}  {item.reason}")
    if found.out_of_range:
        say(
            f"{found.out_of_range:,} samples are outside the model's physical range. "
            "They were not evaluated, and count as not feasible."
        )
    say()
    _print_costs(found)
    say()
    _print_spreads(found)


def _print_costs(found: Tolerated) -> None:
    rows = []
    for name, cost in found.costs.items():
        low, high = cost.deviations
        ends = f"±{figure(high)}" if low == -high else f"{high:+.5g}/{low or -0.0:+.5g}"
        if_exact = _percent(cost.yield_if_exact, found.scatter.samples)
        rows.append([name, exact(cost.nominal), ends, found.study.unit(name), if_exact])
    print_table(["input", "nominal", "tolerance", "unit", "yield if exact"], rows, left=(0, 3))
    costliest, limit = found.costliest_in_yield, found.tightest_limit
    if found.yield_share == 1:
        say("No tolerance costs any yield in this sample.")
    elif costliest:
        say(f"Costs most yield: {costliest}.")
    else:
        say("No one tolerance is to blame for the losses.")
    if costliest and (share := found.costs[costliest].limit_share):
        say(f"The tightest limit is {limit}. Of its variance, {costliest} gives {_share(share)}.")


def _share(share: float) -> str:
    return f"{100 * share:.0f} %"


def _print_spreads(found: Tolerated) -> None:
    if not found.built:
        say("No sample can be built, so the outputs have no spread.")
        return
    if found.built < found.scatter.samples:
        say(f"The spread is of the {found.built:,} samples that can be built.")
    rows = []
    for name, spread in found.spreads.items():
        middle = figure(spread.nominal), figure(spread.mean), figure(spread.std, 3)
        rows.append([name, *middle, figure(spread.min), figure(spread.max), found.study.unit(name)])
    print_table(["output", "nominal", "mean", "std", "min", "max", "unit"], rows, left=(0, 6))
    say()
    say("What costs most in spread, as shares of the variance:")
    for output in found.spreads:
        ranked = sorted(found.shares[output].items(), key=lambda item: -item[1])
        parts = [f"{name} {_share(share)}" for name, share in ranked if share >= 0.005]
        say(f"  {output}: {', '.join(parts) or 'no tolerance moves it'}")


def print_survivors(advice: Advice, found: Survivors) -> None:
    scatter = found.scatter
    designs = records(advice.designs)
    say()
    best = designs[0]
    _print_yield(best["yield"], best["yield_low"], best["yield_high"], scatter.samples)
    written = [f"{t.name} {'±' * (t.lower == -t.upper)}{t.text}" for t in scatter.tolerances]
    say(f"Tolerances: {', '.join(written)}")
    _print_sampling(scatter)
    if found.passed_over:
        say(
            f"It steps back past {found.passed_over:,} of the {found.candidates:,} feasible "
            "designs. The range on the front includes the designs that miss the yield."
        )
    if found.left_out:
        say(f"{found.left_out:,} designs are left out: a percentage of their 0 is no tolerance.")
    before = " before rounding" if advice.rounding else ""
    say(f"For the spread{before}, and the tolerance that costs most:")
    say(f"  {_tolerance_command(advice.run, advice.origin['design_id'], scatter)}", wrap=False)
    if len(designs) > 1:
        say()
        labels = [
            f"rank {place}\nyield {_percent(design['yield'], scatter.samples)}"
            for place, design in enumerate(designs, 1)
        ]
        print_designs(advice.designs, scatter.study, labels)
    if len(designs) < advice.shortlist.preferences.top:
        say("\nEvery other design misses the yield, or is no better in any objective.")


def _tolerance_command(run: Run, design_id: int, scatter: Scatter) -> str:
    words = ["tolerance", str(run.path), "--design", str(design_id)]
    for tolerance in scatter.tolerances:
        words += ["--vary", str(tolerance)]
    if scatter.distribution != "uniform":
        words += ["--distribution", scatter.distribution]
    if scatter.samples != DEFAULT_SAMPLES:
        words += ["--samples", str(scatter.samples)]
    if scatter.seed != run.study.seed:
        words += ["--seed", str(scatter.seed)]
    return command_line(*words)
