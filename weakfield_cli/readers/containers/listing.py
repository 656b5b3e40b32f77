"""The arrays of a file, whichever container it is."""

from weakfield_cli.readers.storage.file_bytes import FileBytes

from . import hdf5, idl_save, numpy_files
from .arrays import NamedArray


def list_arrays(content: FileBytes) -> tuple[str, list[NamedArray]] | None:
    """The kind of container and its arrays; None for any other file."""
    for container in (numpy_files, idl_save, hdf5):
        if container.recognises(content):
            return container.KIND, container.arrays_in(content)
    return None
