#!/bin/sh
# Makes .venv with the locked dependencies and this checkout, installed in place.
set -eu
python=${PYTHON:-python3}
echo "Setting up .venv from requirements.lock"
if "$python" -c 'import ensurepip' 2>/dev/null; then
    "$python" -m venv .venv
else
    echo "This Python has no pip (Debian's python3-venv): unpacking one into .tools/pip"
    "$python" -m venv --without-pip .venv
    sh scripts/unpack-debs.sh .tools/pip python3-pip-whl
    wheel=$(echo .tools/pip/usr/share/python-wheels/pip-*.whl)
    .venv/bin/python "$wheel/pip" install --quiet --no-index "$wheel"
fi
.venv/bin/python -m pip install --quiet --require-hashes -r requirements.lock
.venv/bin/python -m pip install --quiet --no-deps --no-build-isolation --editable .
.venv/bin/python -m compileall -q generator
