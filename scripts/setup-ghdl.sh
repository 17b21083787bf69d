#!/bin/sh
# Puts GHDL into .venv/bin unless one is on the PATH already.
set -eu
command -v "${GHDL:-ghdl}" >/dev/null && exit 0
if ! command -v apt-get >/dev/null; then
    echo "GHDL is missing, and this is not a Debian system. Install GHDL 2.0 or later." >&2
    exit 1
fi
echo "GHDL is missing: unpacking Debian's into .tools/ghdl (no root needed)"
sh scripts/unpack-debs.sh .tools/ghdl ghdl-mcode ghdl-common '?name(^libgnat-[0-9]+$)'
root=$PWD/.tools/ghdl/usr
cat > .venv/bin/ghdl <<WRAPPER
#!/bin/sh
export LD_LIBRARY_PATH="$(dirname "$root"/lib/*/libgnat-*.so* | head -n 1)"
export GHDL_PREFIX="$root/lib/ghdl/mcode"
exec "$root/bin/ghdl-mcode" "\$@"
WRAPPER
chmod +x .venv/bin/ghdl
.venv/bin/ghdl --version | head -n 1
