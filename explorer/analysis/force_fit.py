"""A measured force pulse with its fit, and the drive that it needs."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from explorer.display import plain, with_attrs
from explorer.tables.force_trace import ForceTrace
from objectives import force_pulse


@dataclass(frozen=True)
class ForceFit:
    source: str
    trace: ForceTrace
    pulse: force_pulse.PulseFit
    fixed: dict[str, Any]  # the inputs to paste into a study
    design: dict[str, Any] | None  # the drive's inputs and outputs, if the speed is known
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        pulse = self.pulse
        document = {
            **self.fixed,
            **(self.design or {}),
            "rms_error_n": pulse.rms_error_n,
            "max_error_n": pulse.max_error_n,
            "duration_s": pulse.duration_s,
            "measured_peak_n": pulse.peak_n,
            "impulse_n_s": pulse.impulse_n_s,
            "samples": pulse.samples,
            "contact_time_s": pulse.contact_s,
            "trimmed_lead_in_s": pulse.lead_in_s,
            "trimmed_tail_s": pulse.tail_s,
            "sensor_zero_n": pulse.zero_n,
            "fixed": self.fixed,
            "warnings": self.warnings,
        }
        return plain(document)

    def to_frame(self) -> pd.DataFrame:
        document = self.to_dict()
        figures = {k: v for k, v in document.items() if not isinstance(v, dict | list)}
        return with_attrs(pd.DataFrame([figures]), document)
