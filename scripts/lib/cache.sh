# shellcheck shell=bash
# The folder for what takes long to set up and does not depend on the checkout. It can be deleted at any time.

# shellcheck disable=SC2034 # The scripts that source this file use it.
cache=$(realpath --canonicalize-missing "${RSVDEC_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/gst-plugin-rsvdec}")

# usage: make_once FOLDER RECIPE COMMAND...
# Calls COMMAND with an empty FOLDER as its last argument, unless the folder is complete already.
# RECIPE is any text that changes when the contents must. It is written last, and so marks the folder as complete.
make_once() {
  local folder=$1 recipe=$2
  shift 2
  mkdir -p "$(dirname "$folder")"
  (
    flock 9
    [[ ! -f $folder/.complete || $(<"$folder/.complete") != "$recipe" ]] || exit 0
    echo "Making $folder" >&2
    rm -f "$folder/.complete"
    rm -rf --one-file-system "$folder"
    mkdir "$folder"
    "$@" "$folder" >&2 9>&-
    echo "$recipe" >"$folder/.complete"
  ) 9>"$folder.lock"
}
