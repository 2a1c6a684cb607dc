"""The result of `fit-force`, for the terminal."""

import json
from typing import Any

from explorer.analysis.force_fit import ForceFit
from explorer.display import figure
from explorer.report.terminal.printing import print_table, say
from objectives import force_pulse


def print_force_fit(fit: ForceFit) -> None:
    _print_pulse(fit)
    say()
    if fit.design is None:
        say("For the power and the motor, give the speed of the measurement with --speed-rpm.")
    else:
        _print_drive(fit.design)
    for warning in fit.warnings:
        say()
        say(f"Warning: {warning}", style="yellow")
    say()
    say(f"Paste this into a {force_pulse.DRIVE.name} study:")
    say()
    say("[fixed]")
    for name, value in fit.fixed.items():
        say(f"{name} = {_as_toml(value)}", wrap=False)
    if missing := [name for name in force_pulse.SPEED_INPUTS if name not in fit.fixed]:
        say(f"# Missing: {' and '.join(missing)}. Their defaults are", wrap=False)
        say("# those of another pulse: run fit-force again with --speed-rpm.", wrap=False)


def _print_pulse(fit: ForceFit) -> None:
    trace, pulse = fit.trace, fit.pulse
    say(f"Force pulse in {fit.source}", style="bold", wrap=False)
    say(
        f"Time is '{trace.time_heading}' in {trace.time_unit}; "
        f"force is '{trace.force_heading}' in {trace.force_unit}."
    )
    quiet_s = {"lead-in": pulse.lead_in_s, "tail": pulse.tail_s}
    if trimmed := [f"{name} of {_ms(length_s)}" for name, length_s in quiet_s.items() if length_s]:
        say(f"Trimmed a quiet {' and a '.join(trimmed)}.")
    say(
        f"The pulse lasts {_ms(pulse.duration_s)} ({pulse.samples} samples) "
        f"and peaks at {figure(pulse.peak_n, 4)} N."
    )
    say(
        f"The fit's error is {figure(pulse.rms_error_n, 3)} N RMS "
        f"({100 * pulse.rms_error_n / pulse.peak_n:.1f} % of the peak), "
        f"and {figure(pulse.max_error_n, 3)} N at most."
    )


def _print_drive(design: dict[str, Any]) -> None:
    units = force_pulse.DRIVE.units
    rows = [(name, figure(design[name]), units[name]) for name in force_pulse.HEADLINE]
    print_table(("drive", "value", "unit"), rows, left=(0, 2))
    say()
    say(f"With {', '.join(f'{name} = {figure(design[name])}' for name in force_pulse.ASSUMED)}.")
    say("Change these with --set.")
    if not design["feasible"]:
        say(f"No motor can be chosen: {design['reason']}.", style="red")


def _ms(time_s: float) -> str:
    return f"{figure(1000 * time_s, 4)} ms"


def _as_toml(value: Any) -> str:
    """Large numbers get an exponent, where that loses no digit."""
    if isinstance(value, float) and abs(value) >= 1e5 and float(f"{value:.9e}") == value:
        return f"{value:.9e}"
    return json.dumps(value)
