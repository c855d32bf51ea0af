# What `voxelbook run` executes, in order. A bare name runs with the notebook's own parameters,
# and gives its stored outputs. A name with parameters is a further run of the same notebook.
- 00_start_here
