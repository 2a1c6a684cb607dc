"""Whether a design gives the same result when it is evaluated again, alone."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from explorer.errors import UnsoundModel
from explorer.models.checks.comparing import Findings, both, differ, numbers
from explorer.study.outcome import Outcome


def check_repeat(
    evaluate_alone: Callable[[], Outcome],
    stored: Outcome,
    usual_sizes: Mapping[str, float],
    label: str,
    repeats: int,
    remedy: str | None,
    findings: Findings,
) -> bool:
    """Whether the `stored` result of the design called `label` holds.

    A model that differs from it, but agrees with itself `repeats` times, is not noisy: its result
    depends on something else. `remedy` is then the advice, or None if the result is not our own.
    """
    again = evaluate_alone()
    if again.failures:
        findings.warnings.append(
            f"When {label} was evaluated again, the model failed: {again.failures[0].text}. "
            "Its results cannot be repeated, so check that design before you use it."
        )
        return False

    def changed(one: Outcome, other: Outcome) -> list[str]:
        sizes = usual_sizes.items()
        return [k for k, size in sizes if differ(numbers(one, k), numbers(other, k), size)[0]]

    if not (names := changed(stored, again)):
        return True
    values = [(name, *both(numbers(stored, name)[0], numbers(again, name)[0])) for name in names]
    facts = "; ".join(
        f"{name} is {was} in the table and {now} now" for name, was, now in values[:3]
    )
    facts = f"When {label} was evaluated again, alone, it gave another result: {facts}."
    if any(set(names) & set(changed(again, evaluate_alone())) for _ in range(repeats)):
        findings.warnings.append(
            f"The model is noisy. {facts} A search picks the luckiest draws, so its best designs "
            "look better than they are. Seed the model's random numbers, or average several calls."
        )
    elif remedy is None:
        findings.warnings.append(
            f"{facts} Its row came from `start`, whose results are taken on trust. To have them "
            "evaluated, start from a table without results."
        )
    else:
        raise UnsoundModel(f"{facts} No row of this run can be trusted. {remedy}")
    return False
