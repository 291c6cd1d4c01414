"""MATLAB's version 7.3, which is HDF5, as the variables that scipy gives for the older versions."""

from typing import IO, Any

import h5py
import numpy as np

from ..limits import Limits

_DEEPEST = 8


def load_hdf5(stream: IO[bytes], limits: Limits) -> dict[str, Any]:
    packed, unpacked = stream.seek(0, 2), 0

    def load(group: Any, depth: int) -> dict[str, Any]:
        nonlocal unpacked
        found: dict[str, Any] = {}
        for name in group:
            # A link, or data that is stored outside, could lead to any file on this machine.
            if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
                continue
            item = group[name]
            kind = item.attrs.get("MATLAB_class", b"")
            if isinstance(item, h5py.Group):
                found[name] = load(item, depth + 1) if depth < _DEEPEST else {}
            elif item.dtype.kind in "fiu" and kind not in (b"char", "char") and not (item.external or item.is_virtual):
                unpacked += item.nbytes
                limits.check_unpacked(unpacked, packed)
                if not {"MATLAB_object_decode", "MATLAB_empty"} & set(item.attrs):
                    found[name] = np.squeeze(item[()]).T
        return found

    with h5py.File(stream, "r") as file:
        return load(file, 0)
