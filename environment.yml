# conda env create -f environment.yml && conda activate gompertzlab
# The packages are those of pyproject.toml, at the versions of constraints.txt.
# Binder reads this file too, and understands only a Python given as `python=3.x`.
name: gompertzlab
channels:
  - conda-forge
dependencies:
  - python=3.11
  - make
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[lab,test]
