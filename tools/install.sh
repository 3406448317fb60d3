#!/bin/sh
# Installs fadenet into .venv, for `make`. The argument names extras, as in [dev].
set -eu

EXTRAS=${1:-}
OLDEST=3.11
SUITS="import sys; sys.exit(sys.version_info < (${OLDEST%.*}, ${OLDEST#*.}))"

fail() {
    echo "fadenet: error: $*" >&2
    exit 1
}

suits() {
    "$1" -c "$SUITS" 2>/dev/null
}

make_environment() {
    lacks_venv=
    for python in ${PYTHON:-python3 python3.13 python3.12 python3.11 python3.14 python3.15 python}; do
        suits "$python" || continue
        "$python" -m venv --clear .venv >/dev/null 2>&1 && return
        lacks_venv=$python
    done
    [ -z "$lacks_venv" ] ||
        fail "$lacks_venv cannot make .venv here; on Debian and Ubuntu, install python3-venv"
    found=$("${PYTHON:-python3}" --version 2>&1) || found="not found"
    fail "Python $OLDEST or later is needed, and ${PYTHON:-python3} is $found." \
        "Install one, or name it: make demo PYTHON=/path/to/python3"
}

# Compiling every module of every library would take longer than the demo itself.
install() {
    .venv/bin/python -m pip install --quiet --disable-pip-version-check --no-compile \
        --only-binary :all: "$@"
}

install_pinned() {
    # pip uses one core, so the largest libraries are unpacked side by side first.
    install --constraint constraints.txt --no-deps scipy pyproj pillow fonttools numba &
    install --constraint constraints.txt --no-deps numpy plotly matplotlib highspy llvmlite
    wait
    install --constraint constraints.txt --editable ".$EXTRAS"
}

install_unpinned() {
    echo "The pinned versions do not install here; trying the newest that have wheels." >&2
    install --editable ".$EXTRAS"
}

# pyproj has no wheels for some Macs, and only files of latitudes and longitudes need it.
install_without_pyproj() {
    [ -z "$EXTRAS" ] || return 1
    libraries=$(sed -n '/^dependencies/,/^]/s/^ *"\(.*\)",$/\1/p' pyproject.toml | grep -v ^pyproj)
    install $libraries && install --no-deps --editable . &&
        echo "pyproj has no wheel for this Python, so GPS positions cannot be read." >&2
}

if ! { suits .venv/bin/python && .venv/bin/python -c "import pip" 2>/dev/null; }; then
    [ -e .venv ] && [ ! -e .venv/pyvenv.cfg ] && [ -n "$(ls -A .venv)" ] &&
        fail ".venv is no virtual environment; move it away"
    trap 'rm -rf .venv' EXIT
    trap 'exit 130' INT TERM
    make_environment
fi
install_pinned 2>/dev/null || install_unpinned || install_without_pyproj ||
    fail "the libraries could not be installed; pip says why above"
trap - EXIT
