"""Names that explorer.study.opening and Variable hold."""

from explorer.study.definition import Variable
from explorer.study.opening import averaged

__all__ = ["averaged", "out_of_range"]

out_of_range = Variable.out_of_range
