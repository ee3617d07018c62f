# To publish, set Settings > Pages > Source to "GitHub Actions" in the repository.
name: Test and publish the book

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: .ci/run
      - run: make lowest

  site:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: make setup
      - name: Fetch the Pyodide that the locked JupyterLite kernel was made for
        shell: bash  # so that a failed download fails the step
        run: |
          version=$(.venv/bin/python -c "from jupyterlite_pyodide_kernel import constants; print(constants.PYODIDE_VERSION)")
          curl --fail --silent --show-error --location --retry 3 \
            "https://github.com/pyodide/pyodide/releases/download/$version/pyodide-$version.tar.bz2" |
            tar --extract --bzip2 --directory "$RUNNER_TEMP"
      - run: make book ARGS="--browser --pdf --pyodide $RUNNER_TEMP/pyodide"
      - name: Run the chapters and the form in the folder that will be published
        run: make pyodide SITE=_build/html
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  publish:
    if: github.ref == 'refs/heads/main' && github.event_name != 'pull_request'
    needs: [test, site]
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - id: deploy
        uses: actions/deploy-pages@v5
