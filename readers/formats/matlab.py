"""MATLAB files: vectors of one length, as variables or as the fields of a struct."""

import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from typing import IO, Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import FileError, WattloopError, suggest
from ..limits import Limits
from ..options import Options
from ..table import Table, listed
from ..vocabulary import label_of
from .frames import read_frame

# From the MAT-file format: types of element, a class of array, and a flag.
_NUMBERS, _MATRIX, _COMPRESSED = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18), 14, 15
_SPARSE, _COMPLEX = 5, 0x800
Vectors = dict[str, NDArray[Any]]


def read_matlab(stream: IO[bytes], options: Options, limits: Limits) -> Table:
    source = limits.source
    groups: dict[tuple[str, int], Vectors] = {}
    for path, name, vector in _vectors(_load(stream, limits), ""):
        groups.setdefault((path, len(vector)), {})[name] = vector
    if not groups:
        raise FileError(
            f"{source} holds no vectors of numbers. If it holds a MATLAB table, save "
            "table2struct(T, 'ToScalar', true) in its place, or use writetable."
        )
    paths = [path for path, _ in groups]
    if options.sheet is not None and options.sheet not in paths:
        raise FileError(f"{source} has no struct {options.sheet!r}. {suggest(options.sheet, paths)}")
    scores = {key: _likeness(vectors) for key, vectors in groups.items() if options.sheet in (None, key[0])}
    best = [key for key, score in scores.items() if score == max(scores.values())]
    if len({path for path, _ in best}) > 1:
        raise FileError(f"{source} holds several logs: {listed(path for path, _ in best)}. Pick one with --sheet.")
    key = max(best, key=lambda key: key[1])
    table = read_frame(pd.DataFrame(groups[key]), options, limits)
    if len(set(paths)) > 1:
        table.notes.append(f"the data is taken from {key[0] or 'the top level'} (--sheet picks another struct).")
    return table


def _likeness(vectors: Vectors) -> tuple[int, int]:
    return len({label_of(name).quantity for name in vectors} - {None}), len(vectors)


def _load(stream: IO[bytes], limits: Limits) -> Mapping[str, Any]:
    from scipy.io import loadmat

    head = stream.read(128)
    try:
        if head.startswith(b"MATLAB 7.3"):
            from .matlab_hdf5 import load_hdf5

            return load_hdf5(stream, limits)
        _measure(stream, "<" if head.endswith(b"IM") else ">", limits)
        stream.seek(0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return loadmat(cast("Any", stream), simplify_cells=True)  # its stubs know only paths
    except WattloopError:
        raise
    except Exception as error:  # scipy raises many kinds for a damaged file
        raise FileError(f"{limits.source} is a damaged .mat file ({error}). Copy or save it again.") from None


def _measure(stream: IO[bytes], byte_order: str, limits: Limits) -> None:
    """Check the unpacked size, and that each variable is whole, before scipy allocates anything."""
    packed, size = stream.seek(0, 2), 0
    stream.seek(128)
    while len(tag := stream.read(8)) == 8:
        element, length = struct.unpack(f"{byte_order}II", tag)
        if stream.tell() + length > packed:
            raise EOFError("it is cut short")
        data, unpacker = stream.read(length), zlib.decompressobj()
        while element == _COMPRESSED and not unpacker.eof and (chunk := unpacker.decompress(data, 2**24)):
            size, data = size + len(chunk), unpacker.unconsumed_tail
            limits.check_unpacked(size, packed)
        if element == _MATRIX:
            _check_matrix(memoryview(data), byte_order)


def _check_matrix(data: memoryview, byte_order: str) -> None:
    """An unpacked variable has no checksum, and scipy crashes the interpreter on an element of the wrong type."""
    elements, at = [], 0
    while at < len(data):
        element, length = struct.unpack_from(f"{byte_order}II", data, at)
        if element >> 16:  # a small element, whose tag holds its length and its data
            element, length = element & 0xFFFF, 0
        if element not in (*_NUMBERS, _MATRIX) or at + 8 + length > len(data):
            raise ValueError("a variable is malformed")
        if element == _MATRIX:
            _check_matrix(data[at + 8 : at + 8 + length], byte_order)
        elements.append(element)
        at += 8 + length + -length % 8
    flags = struct.unpack_from(f"{byte_order}I", data, 8)[0] if elements else 0
    if 4 <= flags & 0xFF <= 15:  # text, sparse or numeric: flags, shape, name, then each part of the values
        parts = (6 if flags & 0xFF == _SPARSE else 4) + bool(flags & _COMPLEX)
        if _MATRIX in elements or len(elements) < parts:
            raise ValueError("a variable is malformed")


def _vectors(fields: Mapping[str, Any], path: str) -> Iterator[tuple[str, str, NDArray[Any]]]:
    """Each vector with the path of its struct. A matrix gives its columns, and an array of records its fields."""
    for name, value in fields.items():
        inner = f"{path}.{name}".lstrip(".")
        if name.startswith("__"):
            continue
        if isinstance(value, Mapping):
            yield from _vectors(value, inner)
        elif isinstance(value, list) and value and all(isinstance(item, Mapping) for item in value):
            if all(np.isscalar(cell) for item in value for cell in item.values()):
                yield from ((inner, str(key), column.to_numpy()) for key, column in pd.DataFrame(value).items())
            else:
                yield from _vectors({str(number): item for number, item in enumerate(value, 1)}, inner)
        elif isinstance(value, np.ndarray) and value.size > 1 and value.dtype.kind in "fiubUO":
            if value.dtype.kind in "fiub":
                value = value.astype(float)
            if value.ndim == 1:
                yield path, name, value
            elif value.ndim == 2:
                columns = value.T if value.shape[0] >= value.shape[1] else value
                yield from ((path, f"{name} {number}", column) for number, column in enumerate(columns, 1))
