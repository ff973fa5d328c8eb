#!/bin/sh
# Runs a 32-bit x86 program: as it is, or under QEMU where the kernel has dropped such programs.
if /lib/ld-linux.so.2 --version >/dev/null 2>&1; then
    exec "$@"
fi
# LeakSanitizer needs ptrace, which QEMU lacks.
ASAN_OPTIONS="detect_leaks=0:${ASAN_OPTIONS:-}" exec qemu-i386 "$@"
