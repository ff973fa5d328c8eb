#!/bin/sh
# Under AddressSanitizer, each bug of the program that is named must be reported.
set -u
program=$1
passed=0
failed=0

judge() {
    if "$@"; then
        passed=$((passed + 1))
    else
        echo "not ok - $*"
        failed=$((failed + 1))
    fi
}

is_reported() {
    ASAN_OPTIONS=symbolize=0 "$program" "$@" 2>&1 | grep -q 'ERROR: AddressSanitizer'
}

# Slots, blocks, each with and without slack at the end, and a reserved slot.
for size in 13 32 201 204 0; do
    judge "$program" none "$size"
    for bug in overrun underrun freed; do
        judge is_reported "$bug" "$size"
    done
done
for size in 32 201; do
    judge is_reported shrunk "$size"
    judge is_reported moved "$size"
done

echo "$passed passed, $failed failed"
[ "$failed" -eq 0 ]
