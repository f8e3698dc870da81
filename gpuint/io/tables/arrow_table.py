"""An Arrow table whose columns keep their types."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpuint.common.arrays import Floats
from gpuint.io.tables import node_ids
from gpuint.io.tables.arrow_texts import ArrowTexts, as_text, trimmed
from gpuint.io.tables.table import Table
from gpuint.model.file_details import Texts
from gpuint.model.labels import Numbered


class ArrowTable(Table):
    _comma_country = False

    def __init__(
        self, source: str, names: list[str], columns: list[Any], place: Callable[[int], str], decimal: str | None
    ) -> None:
        super().__init__(source, names, columns, place, decimal=decimal)

    def _cells(self, column: int) -> Any:
        return trimmed(as_text(self._columns[column]))

    def _plain(self, column: int, *kinds: Callable[[Any], bool]) -> bool:
        cells = self._columns[column]
        return any(kind(cells.type) for kind in kinds) and not cells.null_count

    def kept(self, column: int) -> Texts:
        return ArrowTexts(self._columns[column])

    def ends(self, tail: int, head: int, *, as_written: bool) -> tuple[Numbered, Numbered]:
        if all(self._plain(column, pa.types.is_signed_integer) for column in (tail, head)):
            return node_ids.of_integers(self.source, *(np.asarray(self._columns[k], np.int64) for k in (tail, head)))
        return super().ends(tail, head, as_written=as_written)

    def numbers(self, column: int, default: float | None = None, *, quietly: bool = False, cure: str = "") -> Floats:
        if self._plain(column, pa.types.is_integer, pa.types.is_floating):
            values = np.asarray(pc.cast(self._columns[column], pa.float64(), safe=False))
            if not np.isnan(values).any():
                return values
        return super().numbers(column, default, quietly=quietly, cure=cure)
