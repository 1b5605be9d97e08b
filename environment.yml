# conda env create --file environment.yml && conda activate seqmon && seqmon run
name: seqmon
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - pip
  - pango
  - harfbuzz
  - fonts-conda-forge
  - pip:
      - --requirement requirements/test.txt
      - --editable .
