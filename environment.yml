# conda env create -f environment.yml
name: netsync
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - distributed>=2025.1
  - highspy>=1.9
  - ipykernel>=6.30
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  - matplotlib>=3.9
  - nbconvert>=7.16.5
  - nbformat>=5.10
  - networkx>=3.4
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2.2
  - papermill>=2.6
  - pillow>=10.3
  - platformdirs>=4.2
  - psutil>=6.0
  - pulp>=3.3.2,<4
  - scipy>=1.17
  - sympy>=1.13
  - threadpoolctl>=3.5
  - tomli-w>=1.0
  - tqdm>=4.66
  - h5py>=3.11
  - mypy
  - nbval
  - pytest
  - pytest-xdist
  - pyyaml
  - ruff
  - pip
  - pip:
      - playwright
      - --editable .
