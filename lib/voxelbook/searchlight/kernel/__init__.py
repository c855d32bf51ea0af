"""The compiled core of the searchlight maps; `voxelbook.searchlight.crossval` is its only user."""
