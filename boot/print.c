#include "print.h"

#include "board.h"

static void print_digits(uint64_t value, unsigned base)
{
    char digits[20]; /* UINT64_MAX in decimal */
    size_t count = 0;

    do {
        digits[count++] = "0123456789abcdef"[value % base];
        value /= base;
    } while (value != 0);

    while (count > 0) {
        board_putc(digits[--count]);
    }
}

void print_text(const char *text)
{
    while (*text != '\0') {
        board_putc(*text++);
    }
}

void print_decimal(uint64_t value)
{
    print_digits(value, 10);
}

void print_hex(uint64_t value)
{
    print_text("0x");
    print_digits(value, 16);
}

void print_write(void *context, const char *text, size_t length)
{
    (void)context;
    for (size_t i = 0; i < length; i++) {
        board_putc(text[i]);
    }
}
