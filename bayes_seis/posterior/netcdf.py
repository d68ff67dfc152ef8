"""A result's groups and attributes as one NetCDF-4 file, which ends in a checksum."""

from __future__ import annotations

import io
import os
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np
import xarray as xr

from bayes_seis.errors import InputError
from bayes_seis.files import SEAL_BYTES, seal, seal_holds
from bayes_seis.memory import require_memory

FORMAT_VERSION = 1
COMPRESSED_VALUES = 1000  # Fewer would not pay for the index of a compressed variable.
_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def encoded(groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]) -> memoryview:
    """The bytes of the file. They are made in memory, since HDF5 crashes on a full disk."""
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})
    encoding = {
        f"/{group}": {
            name: {"zlib": True, "complevel": 1, "shuffle": True}
            for name, variable in dataset.data_vars.items()
            if variable.dtype.kind in "fi" and variable.size > COMPRESSED_VALUES
        }
        for group, dataset in groups.items()
    }
    file: Any = io.BytesIO()
    tree.to_netcdf(file, engine="h5netcdf", encoding=encoding)
    seal(file)
    return file.getbuffer()


def decoded(file: BinaryIO, name: str) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    """The groups and attributes in an open file, which messages call `name`."""
    _check_whole(file, name)
    try:
        with xr.open_datatree(file, engine="h5netcdf", decode_timedelta=False) as tree:
            attrs = {
                str(k): v.item() if isinstance(v, np.generic) else v for k, v in tree.attrs.items()
            }
            _check_version(attrs, name)
            require_memory(tree.nbytes, name, "read parts of it with xarray.open_datatree")
            groups = {key: node.to_dataset().load() for key, node in tree.children.items()}
    except InputError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError(f"{name} is not a NetCDF-4 file, or it is damaged") from None
    for dataset in groups.values():
        for variable in dataset.variables.values():
            variable.encoding = {}
    return groups, attrs


def _check_whole(file: BinaryIO, name: str) -> None:
    """HDF5 itself may hang on a damaged file, or return wrong values.

    A file that another program has edited has lost its checksum, and is taken as it is.
    """
    head, size = file.read(48), file.seek(0, os.SEEK_END)
    if not head.startswith(_SIGNATURE) or len(head) < 48:
        raise InputError(f"{name} is not a NetCDF-4 file, or it is damaged")
    at = 28 if head[8] > 1 else 40 + 4 * head[8]  # The superblock's "end of file address".
    beyond = size - int.from_bytes(head[at : at + 8], "little")
    file.seek(-SEAL_BYTES, os.SEEK_END)
    sealed = beyond == SEAL_BYTES or b"bayes_seis crc32" in file.read()
    if beyond < 0 or (sealed and not seal_holds(file)):
        how = "it is cut short" if beyond < 0 else "its checksum does not match"
        raise InputError(
            f"{name} is damaged: {how}. Copy it again, or repeat the run from its checkpoint"
        )
    file.seek(0)


def _check_version(attrs: Mapping[str, Any], name: str) -> None:
    version = attrs.get("format_version")
    if not isinstance(version, int) or "kind" not in attrs:
        raise InputError(f"{name} is not a result of bayes_seis")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, from a newer bayes_seis; this one reads up to "
            f"version {FORMAT_VERSION}, so upgrade it"
        )
