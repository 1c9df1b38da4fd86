#!/bin/sh
# install.sh SOURCE VENV [EXTRAS]: builds gputm into a new environment, with the pinned versions of everything.
set -eu
cd "$1"
venv=$2 target=.${3:+[$3]}
builder=$(mktemp -d)
trap 'rm -rf "$builder"' EXIT
"${PYTHON:-python3}" -m pip install --quiet --no-cache-dir --disable-pip-version-check --target "$builder" "$(grep '^uv==' constraints.txt)"
"$builder/bin/uv" venv --quiet --python "${PYTHON:-python3}" "$venv"
GPUTM_STRICT=ON "$builder/bin/uv" pip install --quiet --python "$venv/bin/python" --link-mode copy \
    --constraints constraints.txt --build-constraints constraints.txt "$target"
