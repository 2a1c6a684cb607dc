"""What there is to start from: the built-in models and studies, and what one model declares."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from explorer.display import plain, with_attrs
from objectives.model import Input, Model


@dataclass(frozen=True)
class BuiltIns:
    """Each title by its name."""

    models: dict[str, str]
    studies: dict[str, str]

    def to_dict(self) -> dict[str, Any]:
        return {
            key: [{"name": name, "title": title} for name, title in titles.items()]
            for key, titles in (("models", self.models), ("studies", self.studies))
        }

    def to_frame(self) -> pd.DataFrame:
        kinds = (("model", self.models), ("study", self.studies))
        rows = [(kind, *entry) for kind, titles in kinds for entry in titles.items()]
        return pd.DataFrame(rows, columns=["kind", "name", "title"])


@dataclass(frozen=True)
class Description:
    model: Model
    declared: bool  # whether it states its inputs' ranges

    def range_of(self, item: Input) -> str:
        return item.range_text if self.declared else ""

    def to_dict(self) -> dict[str, Any]:
        model = self.model
        inputs = [
            {
                "name": item.name,
                "unit": item.unit,
                "default": item.default,
                "range": self.range_of(item),
                "choices": item.choices,
                "description": item.description,
            }
            for item in model.inputs
        ]
        outputs = [
            {"name": item.name, "unit": item.unit, "description": item.description}
            for item in model.outputs
        ]
        about = {"name": model.name, "title": model.title, "source": model.source}
        limits = {"margins": model.margins, "assumptions": model.assumptions}
        return plain(about | {"inputs": inputs, "outputs": outputs} | limits)

    def to_frame(self) -> pd.DataFrame:
        document = self.to_dict()
        rows = [{"role": "input"} | item for item in document["inputs"]]
        rows += [{"role": "output"} | item for item in document["outputs"]]
        return with_attrs(pd.DataFrame(rows), document)
