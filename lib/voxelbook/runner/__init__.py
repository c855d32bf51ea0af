"""The command line: batch runs of the notebooks, over papermill."""
