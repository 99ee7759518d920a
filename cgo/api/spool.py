"""The residuals of all of a run's evaluations. A file needs them, and memory may not hold them."""

import shutil
import weakref
from collections.abc import Iterable
from tempfile import SpooledTemporaryFile
from typing import IO, Any, Self

import numpy as np
from numpy.lib import format as npy

from cgo.arrays import Floats

IN_MEMORY = 1 << 24  # bytes; more go to a temporary file


class Spool:
    """A table with a row for each evaluation. That of a failure is NaN, and is read as None. The
    `width` is 0 until an evaluation has succeeded."""

    def __init__(self, rows: Iterable[Floats | None] = ()) -> None:
        self.width = self._count = 0
        self._file = SpooledTemporaryFile(IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self.extend(rows)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> Floats | None:
        self._file.seek(8 * self.width * range(self._count)[index])
        row = np.frombuffer(self._file.read(8 * self.width), "<f8")
        return row if self.width and np.isfinite(row).all() else None

    def __reduce__(self) -> tuple[Any, ...]:
        return Spool, (self.rows(range(self._count)),)

    def rows(self, indices: Iterable[int]) -> list[Floats | None]:
        return [self[index] for index in indices]

    def extend(self, rows: Iterable[Floats | None]) -> None:
        self._file.seek(8 * self.width * self._count)
        for row in rows:
            if row is not None and not self.width:  # the earlier rows were failures
                failures, self._count, self.width = self._count, 0, len(row)
                self.extend([None] * failures)
            row = np.full(self.width, np.nan) if row is None else row
            self._file.write(row.astype("<f8").tobytes())
            self._count += 1

    def save(self, file: IO[bytes]) -> None:
        """Write the table as a .npy file."""
        header = {"descr": "<f8", "fortran_order": False, "shape": (self._count, self.width)}
        npy.write_array_header_1_0(file, header)
        self._file.seek(0)
        shutil.copyfileobj(self._file, file)

    @classmethod
    def load(cls, file: IO[bytes]) -> Self:
        self = cls()
        npy.read_magic(file)
        (self._count, self.width), by_column, kind = npy.read_array_header_1_0(file)
        shutil.copyfileobj(file, self._file)
        if by_column or kind != "<f8" or self._file.tell() != 8 * self._count * self.width:
            raise ValueError
        return self
