"""A pandas frame as a table whose columns keep their types."""

from typing import Any

import numpy as np
import pandas as pd

from gpuint._arrays import Floats
from gpuint.io.cells import trimmed
from gpuint.io.table import Table


class FrameTable(Table):
    _comma_country = False

    def __init__(self, frame: Any, decimal: str | None) -> None:
        levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
        flat = frame.reset_index(levels) if levels else frame  # OSMnx keeps u and v in the index
        series = [flat.iloc[:, k] for k in range(flat.shape[1])]
        names = [str(name) for name in flat.columns]
        super().__init__("The frame", names, series, lambda row: f"row {row}", decimal=decimal)

    def _cells(self, column: int) -> Any:
        series = self._columns[column]
        return trimmed(["" if gone else str(value) for value, gone in zip(series, series.isna(), strict=True)])

    def ends(self, tail: int, head: int) -> tuple[Any, Any]:
        for column in (tail, head):
            if self._columns[column].isna().any():
                cure = ". Name the node; if it is called NA, read the file with keep_default_na=False."
                self.refuse(column, self._columns[column].isna().to_numpy(), cure)
        return self._columns[tail], self._columns[head]

    def numbers(self, column: int, default: float | None = None, *, quietly: bool = False) -> Floats:
        series = self._columns[column]
        if pd.api.types.is_numeric_dtype(series) and not series.isna().any():
            return series.to_numpy(np.float64)
        return super().numbers(column, default, quietly=quietly)
