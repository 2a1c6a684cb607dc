"""Arrays and documents in the forms that scripts/designs.js reads."""

from __future__ import annotations

import base64
import json
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

BYTES_PER_NUMBER = 8 * 4 / 3  # at most


def pack(values: ArrayLike) -> str:
    """Numbers without any loss, as "type:base64", in the smallest type that holds them all."""
    numbers = np.asarray(values, "<f8")
    with np.errstate(invalid="ignore", over="ignore"):
        for code in ("u1", "i4", "f4", "f8"):
            narrow = numbers.astype(f"<{code}")
            if np.array_equal(narrow, numbers, equal_nan=True):
                break
    return f"{code}:{base64.b64encode(narrow.tobytes()).decode()}"


def script_json(document: Any) -> str:
    """JSON that cannot end the script element that holds it."""
    text = json.dumps(document, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return text.replace("<", "\\u003c")
