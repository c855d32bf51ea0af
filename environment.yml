# conda env create -f environment.yml
name: voxelbook
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.13
  - pip
  - cloudpickle>=3.0
  - dask>=2024.8
  - filelock>=3.13
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - joblib>=1.4
  - jupyterlab>=4.2
  - matplotlib>=3.9
  - mistune>=3.0
  - mypy>=1.11
  - nbformat>=5.10
  - nbval>=0.11
  - nibabel>=5.2
  - nilearn>=0.13
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2
  - papermill>=2.6
  - pillow>=10.0
  - pooch>=1.8
  - pymatreader>=1.0
  - pytest-xdist>=3.6
  - pytest>=8.3
  - python-igraph>=0.11
  - pyyaml>=6.0
  - ruff>=0.6
  - scikit-learn>=1.6
  - scipy>=1.13
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - pip:  # also brings BrainIAK, its MPI and wordfreq
      - -e .[lab,cluster,dev]
