# For conda: run `conda env create` in this folder, then `conda activate vecross`.
# The requirements are those of pyproject.toml with its `book` extra; a test keeps them equal.
name: vecross
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.15  # lifelines needs pandas 2, which has no wheel for later versions
  - pip
  - pip:
      - numpy>=2.0
      - pandas>=2.2.2
      - scipy>=1.13
      - matplotlib>=3.9
      - numba>=0.60; sys_platform != 'darwin' or platform_machine != 'x86_64'
      - charset-normalizer>=3.3
      - openpyxl>=3.1
      - xlrd>=2.0
      - pyarrow>=16
      - pyreadstat>=1.3.8
      - rdata>=1.1
      - filelock>=3.13
      - threadpoolctl>=3.2
      - tqdm>=4.66
      - ipykernel>=6.29
      - markdown-it-py>=3
      - nbformat>=5.10
      - nbclient>=0.10
      - papermill>=2.6
      - pyyaml>=6
      - wheel>=0.43
      - jupyter-book>=1.0.4,<2
      - jupyter>=1.0
      - lifelines>=0.30.3
      - pydata-sphinx-theme>=0.17,<0.18
      - sphinx-book-theme>=1.3,<1.4
      - sphinx-exercise>=1.2.1
      - sphinx-mathjax-offline>=0.0.2
      - argon2-cffi-bindings>=21.2,<26; sys_platform == 'darwin' and platform_machine == 'x86_64'
      - nbconvert>=7.16,<7.18; sys_platform == 'darwin' and platform_machine == 'x86_64'
      - --editable .
