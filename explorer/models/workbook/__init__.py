"""A workbook as the model, recalculated here.

`book` reads the file. `formulas` compiles each formula, out of the functions in `numeric`,
`lookups` and `texts`. `calculation` runs those that the outputs depend on.
"""

from explorer.models.workbook.model import open_model

__all__ = ["open_model"]
