name: Book

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  check:
    # The weekly run installs the newest dependencies; every other run, the locked ones.
    name: ${{ github.event_name == 'schedule' && 'Newest' || 'Locked' }} dependencies, Python ${{ matrix.python }}
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13"]
    env:
      STRICT: "1"
      LOCK: ${{ github.event_name != 'schedule' && 'requirements.lock' || '' }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: requirements.lock
      - name: Install TeX Live
        run: |
          sudo apt-get update
          sudo apt-get install -y --no-install-recommends \
            texlive-xetex texlive-latex-extra texlive-fonts-recommended latexmk \
            fonts-freefont-otf fonts-dejavu poppler-utils
      # The data's host limits the rate of these runners. Each file's checksum is verified on use.
      - uses: actions/cache/restore@v4
        id: data
        with:
          path: ~/.cache/rlsbook/data
          key: data-${{ hashFiles('data/registry.toml') }}
          restore-keys: data-
      - run: make data LOCK="$LOCK"
      - uses: actions/cache/save@v4 # at once, so that a later failure does not lose it
        if: steps.data.outputs.cache-hit != 'true'
        with:
          path: ~/.cache/rlsbook/data
          key: ${{ steps.data.outputs.cache-primary-key }}
      - run: make pdf LOCK="$LOCK"
      - run: make test LOCK="$LOCK" SITE=_build/html
      - run: make test-students LOCK="$LOCK"
      - run: make test-slow LOCK="$LOCK"
      - run: make test-kernels LOCK="$LOCK"
        if: matrix.python == '3.11' # the oldest NumPy and Numba have no build for a new Python
      - run: make test-installed LOCK="$LOCK"
      - run: make lint LOCK="$LOCK" # last, so that a new release's types do not stop the tests
        if: ${{ !cancelled() }}
      - name: Keep both editions, each with its PDF
        if: matrix.python == '3.13'
        run: |
          cp _build/rlsbook.pdf _build/html/
          cp _build/students/rlsbook.pdf _build/students/html/
          mv _build/students/html _build/html/students
      - uses: actions/upload-pages-artifact@v5
        if: matrix.python == '3.13'
        with:
          path: _build/html

  elsewhere:
    name: Install and use on ${{ matrix.system }}
    runs-on: ${{ matrix.system }}
    timeout-minutes: 20
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest, macos-15-intel]
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
          cache: pip
          cache-dependency-path: requirements.lock
      - run: python -m pip install --no-deps -r requirements.lock -e .
      - run: rlsbook fit tests/commands/tables/second-half.csv --target w --report fit.html
      - run: rlsbook run running-mean --out running-mean.html
      - run: python -m pytest tests/test_shell.py tests/test_files.py tests/test_cli.py

  deploy:
    needs: check
    if: github.ref == 'refs/heads/main' && (github.event_name == 'push' || github.event_name == 'workflow_dispatch')
    runs-on: ubuntu-latest
    timeout-minutes: 15
    permissions:
      pages: write
      id-token: write
    concurrency:
      group: pages
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5

  colab:
    # Colab opens a notebook only from a repository, so the site's copies get a branch of their own.
    needs: check
    if: github.ref == 'refs/heads/main' && (github.event_name == 'push' || github.event_name == 'workflow_dispatch')
    runs-on: ubuntu-latest
    timeout-minutes: 15
    permissions:
      contents: write
    concurrency:
      group: colab
    steps:
      - uses: actions/download-artifact@v5
        with:
          name: github-pages
      - name: Replace the branch colab
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          tar -xf artifact.tar ./colab ./students/colab
          mv students/colab colab/students
          cd colab
          git init --quiet --initial-branch colab
          git add .
          git -c user.name='github-actions[bot]' \
            -c user.email='41898282+github-actions[bot]@users.noreply.github.com' \
            commit --quiet --message "Publish the notebooks of $GITHUB_SHA"
          gh auth setup-git
          git push --force "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" colab
