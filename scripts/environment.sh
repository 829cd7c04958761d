# Sourced by the scripts beside it. Prepares .venv in the checkout and puts it on PATH.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

canvas_packages=(
  xvfb xauth libglib2.0-0 libgl1 libegl1 libglx-mesa0 libgl1-mesa-dri libxkbcommon-x11-0
  libdbus-1-3 libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0
  libxcb-render-util0 libxcb-xinerama0 libxcb-shape0 libfontconfig1 fonts-dejavu-core
)

install_canvas_packages() {
  command -v dpkg-query >/dev/null || return 0
  local package missing=()
  for package in "${canvas_packages[@]}"; do
    # Newer releases add t64 to some names.
    dpkg-query -W -f '${db:Status-Status}\n' "$package" "${package}t64" 2>/dev/null |
      grep -x installed >/dev/null || [ "${PIPESTATUS[1]}" = 0 ] || missing+=("$package")
  done
  [ "${#missing[@]}" -gt 0 ] || return 0
  if [ "$(id -u)" = 0 ]; then
    echo "Installing system packages: ${missing[*]}"
    apt-get update -qq &&
      DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        "${missing[@]}" >/dev/null && return 0
  fi
  echo "napari's canvas needs packages that are missing. Install them with:" >&2
  echo "  sudo apt-get install ${missing[*]}" >&2
}

create_venv() {
  local python
  for python in ${PYTHON:-python3 python python3.13 python3.12 python3.11}; do
    if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      "$python" -m venv --clear "$root/.venv" && return 0
      echo "Could not create $root/.venv. On Debian and Ubuntu, install python3-venv." >&2
      exit 1
    fi
  done
  echo "Python 3.11 or later is needed. Install it, or point PYTHON to it." >&2
  exit 1
}

# prepare NAME [pip arguments]: installs the project, unless its requirements are unchanged since
# the last call with this NAME.
prepare() {
  local stamp="$root/.venv/$1.stamp" wanted
  shift
  install_canvas_packages
  "$root/.venv/bin/python" -m pip --version >/dev/null 2>&1 || create_venv
  export PATH="$root/.venv/bin:$PATH"
  wanted=$(cd "$root" && { pwd; cat pyproject.toml napari.yaml requirements-dev.txt; } | cksum)
  if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ] ||
    [ ! -f "$root/src/cluster_denoise/napari.yaml" ]; then
    echo "Installing into $root/.venv; the first time takes a few minutes."
    python -m pip install --quiet --editable "$root[qt]" "$@"
    echo "$wanted" >"$stamp"
  fi
}
