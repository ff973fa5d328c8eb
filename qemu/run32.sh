#!/bin/sh
# Runs a 32-bit x86 program: as it is, or under QEMU where the kernel has dropped such programs.
if /lib/ld-linux.so.2 --version >/dev/null 2>&1; then
    exec "$@"
fi
# LeakSanitizer needs ptrace, which QEMU lacks. And once ASan's quarantine has grown to its usual
# size, QEMU gives it addresses that it has no shadow for.
ASAN_OPTIONS="detect_leaks=0:quarantine_size_mb=4:${ASAN_OPTIONS:-}" exec qemu-i386 "$@"
