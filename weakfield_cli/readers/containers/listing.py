"""The arrays of a file, whichever container it is."""

from weakfield_cli.readers.storage.file_bytes import FileBytes
from weakfield_cli.util.arrays import Array

from . import hdf5, idl_save, numpy_files


def list_arrays(content: FileBytes) -> tuple[str, list[Array]] | None:
    """The kind of container and its arrays; None for any other file."""
    for container in (numpy_files, idl_save, hdf5):
        if container.recognises(content):
            return container.KIND, container.arrays_in(content)
    return None
