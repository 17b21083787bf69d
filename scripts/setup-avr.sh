#!/bin/sh
# Puts avr-gcc and simavr into .tools/bin unless both are on the PATH already.
set -eu
command -v avr-gcc >/dev/null && command -v simavr >/dev/null && exit 0
[ -x .tools/bin/simavr ] && exit 0
echo "avr-gcc or simavr is missing: unpacking Debian's into .tools/avr (no root needed)"
sh scripts/unpack-debs.sh .tools/avr gcc-avr binutils-avr avr-libc simavr libsimavr2 libelf1
root=$PWD/.tools/avr
libraries=$(find "$root" -name libsimavr.so.2 -printf %h:)$(find "$root" -name libelf.so.1 -printf %h)
mkdir -p .tools/bin
cat > .tools/bin/avr-gcc <<WRAPPER
#!/bin/sh
exec "$root/usr/bin/avr-gcc" "\$@"
WRAPPER
cat > .tools/bin/simavr <<WRAPPER
#!/bin/sh
export LD_LIBRARY_PATH="$libraries"
exec "$root/usr/bin/simavr" "\$@"
WRAPPER
chmod +x .tools/bin/avr-gcc .tools/bin/simavr
