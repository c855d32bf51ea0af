"""``python -m voxelbook`` is the ``voxelbook`` command."""

import sys

from voxelbook.runner.cli import main

sys.exit(main())
