# conda env create --file environment.yml; a test keeps these ranges equal to those in pyproject.toml.
name: randstop
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - llvmlite>=0.44
  - numba>=0.61
  - numpy>=1.26
  - scipy>=1.12
  - threadpoolctl>=3.5
  - filelock>=3.13
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - jupyter_client>=8.6
  - jupyter_core>=5.7
  - jupytext>=1.16.4
  - matplotlib>=3.9
  - nbclient>=0.10
  - nbformat>=5.10.4
  - openpyxl>=3.1
  - pandas>=2.2.2
  - papermill>=2.6
  - tqdm>=4.66
  - jupyterlab>=4.2
  - pip:
      - --editable .
