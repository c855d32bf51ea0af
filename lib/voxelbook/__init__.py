"""Five fMRI decoding papers as notebooks that run, on a small, fast library."""

from voxelbook.errors import InputError

__version__ = "0.1.0"
__all__ = ["InputError"]
