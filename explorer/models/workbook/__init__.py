"""An Excel workbook as the model, recalculated here by the formualizer engine.

`file` reads the workbook. `formulas` rewrites each formula for the engine, and `repairs` stands in
where the engine differs from a spreadsheet. Only the cells that outputs depend on are loaded.
"""

from explorer.models.workbook.model import open_model

__all__ = ["open_model"]
