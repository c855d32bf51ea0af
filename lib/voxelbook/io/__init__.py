"""Users' files to containers. Ordinary files read alike; ambiguous or broken ones are refused."""

from voxelbook.io.patterns import load_patterns
from voxelbook.io.runs import load_runs
from voxelbook.notes import InputWarning

__all__ = ["InputWarning", "load_patterns", "load_runs"]
