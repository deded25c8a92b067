# Sourced by the scripts in this folder: puts a virtual environment with the project on PATH.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

find_python() {
    local candidate
    for candidate in ${PYTHON:-python3 python3.14 python3.13 python3.12 python3.11 python}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "error: Python 3.11 or later is needed; set PYTHON to its path" >&2
    return 2
}

# prepare [EXTRAS]: install the project with these extras, unless that is done already.
prepare() {
    local venv="$root/.venv" extras=${1:-} python
    local stamp="$venv/installed-$extras.toml"
    if ! cmp -s "$root/pyproject.toml" "$stamp"; then
        echo "Installing into $venv (a minute or two, once)" >&2
        if [ ! -x "$venv/bin/pip" ]; then
            python=$(find_python)
            "$python" -m venv "$venv"
        fi
        "$venv/bin/python" -m pip install --quiet --editable "$root${extras:+[$extras]}" >&2
        # pip compiles what it copies, but not an editable install, which would then start slowly.
        "$venv/bin/python" -m compileall -q "$root"/{rules,config,transforms,pipeline,run}
        cp "$root/pyproject.toml" "$stamp"
    fi
    export PATH="$venv/bin:$PATH"
}
