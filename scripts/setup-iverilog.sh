#!/bin/sh
# Puts Icarus Verilog into .tools/bin unless one is on the PATH already.
set -eu
command -v iverilog >/dev/null && exit 0
[ -x .tools/bin/vvp ] && exit 0
echo "Icarus Verilog is missing: unpacking Debian's into .tools/iverilog (no root needed)"
sh scripts/unpack-debs.sh .tools/iverilog iverilog libreadline8
root=$PWD/.tools/iverilog
ivl=$(dirname "$root"/usr/lib/*/ivl/ivl)
mkdir -p .tools/bin
cat > .tools/bin/iverilog <<WRAPPER
#!/bin/sh
exec "$root/usr/bin/iverilog" -B "$ivl" "\$@"
WRAPPER
cat > .tools/bin/vvp <<WRAPPER
#!/bin/sh
export LD_LIBRARY_PATH="$(dirname "$(find "$root" -name libreadline.so.8)")"
exec "$root/usr/bin/vvp" -M "$ivl" "\$@"
WRAPPER
chmod +x .tools/bin/iverilog .tools/bin/vvp
