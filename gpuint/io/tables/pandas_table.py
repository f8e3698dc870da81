"""A pandas frame as a table whose columns keep their types."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpuint.common.arrays import Floats, Ints
from gpuint.io.tables import node_ids
from gpuint.io.tables.arrow_texts import trimmed
from gpuint.io.tables.table import Table
from gpuint.model.file_details import ListedTexts, Texts
from gpuint.model.labels import Numbered


def _texts(series: Any) -> list[str]:
    return ["" if gone else str(value).strip() for value, gone in zip(series, series.isna(), strict=True)]


class _SeriesTexts(NamedTuple):
    series: Any

    def at(self, rows: list[int]) -> list[str]:
        return _texts(self.series.iloc[rows])

    def distinct(self) -> tuple[list[str], Ints]:
        try:
            rows, values = pd.factorize(self.series, use_na_sentinel=False)
        except TypeError:  # OSMnx has lists in some cells
            return ListedTexts(_texts(self.series)).distinct()
        return _texts(pd.Series(values)), rows


class FrameTable(Table):
    _comma_country = False

    def __init__(self, frame: Any, decimal: str | None, source: str = "The frame") -> None:
        levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
        flat = frame.reset_index(levels) if levels else frame  # OSMnx keeps u and v in the index
        series = [flat.iloc[:, k] for k in range(flat.shape[1])]
        names = [str(name) for name in flat.columns]
        super().__init__(source, names, series, lambda row: f"row {row}", decimal=decimal)

    @staticmethod
    def _as_column(cells: list[str]) -> Any:
        return pd.Series(cells)

    def _cells(self, column: int) -> Any:
        return trimmed(_texts(self._columns[column]))

    def ends(self, tail: int, head: int, *, as_written: bool) -> tuple[Numbered, Numbered]:
        for column in (tail, head):
            if self._columns[column].isna().any():
                cure = ". Name the node; if it is called NA, read the file with keep_default_na=False."
                self.refuse(column, self._columns[column].isna().to_numpy(), cure)
        ends = self._columns[tail], self._columns[head]
        return node_ids.of_objects(self.source, *ends, self.changes, as_written=as_written)

    def kept(self, column: int) -> Texts:
        return _SeriesTexts(self._columns[column].copy())

    def distinct(self, column: int) -> tuple[list[str], Ints]:
        return _SeriesTexts(self._columns[column]).distinct()

    def numbers(self, column: int, default: float | None = None, *, quietly: bool = False, cure: str = "") -> Floats:
        series = self._columns[column]
        if pd.api.types.is_numeric_dtype(series) and not series.isna().any():
            return series.to_numpy(np.float64)
        return super().numbers(column, default, quietly=quietly, cure=cure)
