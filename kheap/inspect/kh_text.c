#include "kh_text.h"

#include <stdarg.h>

#ifdef KH_COMPILING_PARTS

size_t kh_divide(size_t dividend, size_t divisor)
{
    size_t quotient = 0;
    for (size_t bit = sizeof dividend * 8; bit--;) {
        if (dividend >> bit >= divisor) {
            dividend -= divisor << bit;
            quotient |= (size_t)1 << bit;
        }
    }
    return quotient;
}

size_t kh_decimal_length(size_t value)
{
    size_t length = 1;
    for (; value >= 10; value = kh_divide(value, 10)) {
        length++;
    }
    return length;
}

void kh_text_start(kh_text_t *text, const char *prefix, kheap_write_fn write, void *context)
{
    text->write = write;
    text->context = context;
    text->prefix = prefix;
    text->lines = 0;
    text->sum = 0;
    text->length = 0;
}

static void append(kh_text_t *text, char character)
{
    if (text->length == KH_COLUMNS) {
        return;
    }
    text->line[text->length++] = character;
    text->sum = text->sum * 31 + (uint8_t)character;
}

static void put(kh_text_t *text, char character)
{
    for (const char *prefix = text->length ? "" : text->prefix; *prefix; prefix++) {
        append(text, *prefix);
    }
    if (character != '\n') {
        append(text, character);
        return;
    }
    text->line[text->length] = '\n';
    text->write(text->context, text->line, text->length + 1);
    text->length = 0;
    text->lines++;
}

static void put_string(kh_text_t *text, const char *string)
{
    while (*string) {
        put(text, *string++);
    }
}

static void put_number(kh_text_t *text, size_t value, size_t base)
{
    char digits[sizeof value * 3];
    size_t count = 0;
    do {
        size_t rest = kh_divide(value, base);
        digits[count++] = "0123456789abcdef"[value - rest * base];
        value = rest;
    } while (value);
    while (count) {
        put(text, digits[--count]);
    }
}

_Static_assert(sizeof(uintptr_t) <= sizeof(size_t), "an address must fit put_number");

/* Gives the rest of the format. */
static const char *put_argument(kh_text_t *text, const char *format, va_list *arguments)
{
    if (*format == 'z') {
        put_number(text, va_arg(*arguments, size_t), 10);
        return format + 2;
    }
    if (*format == 'p') {
        put_string(text, "0x");
        put_number(text, (uintptr_t)va_arg(*arguments, const void *), 16);
    } else if (*format == 'x') {
        put_number(text, va_arg(*arguments, unsigned), 16);
    } else {
        put_string(text, *format == 's' ? va_arg(*arguments, const char *) : "%");
    }
    return format + 1;
}

void kh_print(kh_text_t *text, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    while (*format) {
        if (*format == '%') {
            format = put_argument(text, format + 1, &arguments);
        } else {
            put(text, *format++);
        }
    }
    va_end(arguments);
}

void kh_make_room(kh_text_t *text, size_t length)
{
    if (text->length + length > KH_COLUMNS) {
        put(text, '\n');
    }
    if (!text->length) {
        put(text, ' ');
    }
}

/* A debugger has no writer to offer. It passes NULL, and reads each line at a breakpoint here. */
static KH_NOINLINE void kh_debugger_write(void *context, const char *text, size_t length)
{
    KH_KEEP_STORES(context);
    KH_KEEP_STORES(text);
    KH_KEEP_STORES(length);
}

void kh_report_begin(kh_text_t *text, const char *kind, kheap_write_fn write, void *context)
{
    kh_text_start(text, "kh| ", write ? write : kh_debugger_write, context);
    kh_print(text, "kheap %s v1\n", kind);
}

void kh_report_end(kh_text_t *text)
{
    kh_print(text, "end: lines %zu, sum 0x%x\n", text->lines, (unsigned)text->sum);
}

#endif
