# shellcheck shell=bash
# The version in the manifest of the present folder.

# shellcheck disable=SC2034 # The scripts that source this file use it.
version=$(cargo pkgid --offline --package gst-plugin-rsvdec | sed 's/.*[#@]//')
