#!/bin/sh
# Usage: unpack-debs.sh FOLDER PACKAGE...
# Unpacks Debian packages into FOLDER. Needs no root and changes nothing outside FOLDER.
set -eu
mkdir -p "$1/apt/lists/partial" "$1/apt/cache" "$1/apt/debs"
folder=$(cd "$1" && pwd)
shift
apt() {
    apt-get -qq -o "Dir::State::Lists=$folder/apt/lists" -o "Dir::Cache=$folder/apt/cache" \
        -o "APT::Sandbox::User=$(id -un)" -o Debug::NoLocking=true "$@"
}
cd "$folder/apt/debs"
apt update
apt download "$@"
for deb in ./*.deb; do dpkg -x "$deb" "$folder"; done
cd "$folder"
rm -rf "$folder/apt"
