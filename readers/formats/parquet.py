"""Parquet files."""

from typing import IO

from ...core.errors import FileError, WattloopError
from ..limits import Limits
from ..options import Options
from ..table import Table
from .frames import read_frame


def read_parquet(stream: IO[bytes], options: Options, limits: Limits) -> Table:
    from pyarrow.parquet import ParquetFile

    try:
        file = ParquetFile(stream)
        limits.check_table(file.metadata.num_rows, file.metadata.num_columns)
        frame = file.read().to_pandas()
    except WattloopError:
        raise
    except Exception as error:  # pyarrow raises many kinds for a damaged file
        raise FileError(f"{limits.source} is a damaged Parquet file ({error}). Copy or export it again.") from None
    return read_frame(frame, options, limits)
