# Sourced by the other scripts, with $root set. Keeps a virtual environment in step with the checkout.
# shellcheck shell=sh disable=SC2154

venv=${GPUTM_VENV:-$root/.venv}

find_uv() {
    uv=$(command -v uv || echo "$root/.tools/bin/uv")
    [ -x "$uv" ] && return
    pinned=$(grep '^uv==' "$root/constraints.txt")
    echo "gputm: installing $pinned into $root/.tools" >&2
    python3 -m pip install --quiet --disable-pip-version-check --target "$root/.tools" "$pinned" >&2 && return
    echo "gputm: cannot install uv with pip. Install it yourself (https://docs.astral.sh/uv/), then try again." >&2
    exit 1
}

# ensure NAME FINGERPRINT UV_ARGUMENT...: installs unless the fingerprint is that of the last install.
ensure() {
    stamp=$venv/.gputm-$1 fingerprint=$2
    [ -x "$venv/bin/python" ] && [ "$(cat "$stamp" 2>/dev/null)" = "$fingerprint" ] && return
    find_uv
    echo "gputm: installing $1 into $venv" >&2
    shift 2
    [ -x "$venv/bin/python" ] || "$uv" venv --quiet --clear --python "${GPUTM_PYTHON:->=3.11}" "$venv" >&2 || exit 1
    (cd "$root" && "$uv" pip install --quiet --python "$venv/bin/python" \
        --constraints constraints.txt --build-constraints constraints.txt "$@" >&2) || exit 1
    echo "$fingerprint" >"$stamp"
}

pins=$(cat "$root/pyproject.toml" "$root/constraints.txt" | cksum)

# The extension is rebuilt when its sources change, when a compiler appears, and when the checkout moves.
ensure_gputm() {
    sources=$(cat "$root"/kernels/*.* "$root"/kernels/maths/* "$root"/kernels/cpu/* | cksum)
    compiler=$(command -v "${CXX:-c++}" || true)
    ensure gputm "$pins $sources $compiler $root" --reinstall-package gputm --editable .
    # An editable install has no bytecode. Where Python may not write it either, every start would take 0.2 s longer.
    [ -z "${PYTHONDONTWRITEBYTECODE:-}" ] || [ -d "$root/gputm/__pycache__" ] ||
        "$venv/bin/python" -m compileall -q "$root/gputm" >/dev/null || true
}

ensure_test_tools() {
    ensure test-tools "$pins" --group dev
}

# Prints the extra that fits the first card, or nothing. CUDA 13 needs driver 580, and Turing or later.
fitting_extra() {
    nvidia-smi --query-gpu=driver_version,compute_cap --format=csv,noheader 2>/dev/null |
        awk -F', *' 'NR == 1 && $1 + 0 >= 525 { print ($1 + 0 >= 580 && ($2 == "" || $2 + 0 >= 7.5)) ? "cuda13" : "cuda12" }'
}

# GPUTM_EXTRA overrides the choice; `none` installs neither. nvidia-smi can be slow, so an earlier choice stands.
ensure_cuda() {
    extra=${GPUTM_EXTRA:-}
    for earlier in cuda12 cuda13; do
        [ -n "$extra" ] || [ ! -e "$venv/.gputm-$earlier" ] || extra=$earlier
    done
    extra=${extra:-$(fitting_extra)}
    for other in cuda12 cuda13; do  # both own the cupy package
        if [ "${extra:-none}" != none ] && [ "$other" != "$extra" ] && [ -e "$venv/.gputm-$other" ]; then
            find_uv
            "$uv" pip uninstall --quiet --python "$venv/bin/python" "cupy-${other}x" >&2 && rm "$venv/.gputm-$other"
        fi
    done
    [ "${extra:-none}" = none ] || ensure "$extra" "$pins" --requirements pyproject.toml --extra "$extra"
}
