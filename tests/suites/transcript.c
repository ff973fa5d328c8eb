#include "transcript.h"

#include <stdarg.h>

#define COLUMNS 80

static const char digits[] = "0123456789abcdef";

static struct {
    char *start;
    char *end;
    char *limit;
    const char *unread;
    size_t reports;
    size_t lines_of_last_report;
    size_t lines; /* of the report that is under way */
    uint32_t sum;
} transcript;

void start_transcript(size_t capacity)
{
    transcript.start = test_memory(capacity);
    transcript.limit = transcript.start + capacity;
    transcript.reports = transcript.lines = transcript.sum = 0;
    clear_transcript();
}

void clear_transcript(void)
{
    transcript.unread = transcript.end = transcript.start;
    *transcript.end = '\0';
}

/* ---- Reading. A matcher gives what follows its match, or NULL; it takes NULL as no match. ---- */

static HELPER const char *match_text(const char *text, const char *wanted)
{
    while (text && *wanted) {
        text = *text == *wanted++ ? text + 1 : NULL;
    }
    return text;
}

static HELPER const char *parse_number(const char *text, unsigned base, uintptr_t *number)
{
    const char *start = text;

    for (*number = 0; text; text++) {
        unsigned digit = 0;

        while (digit < base && digits[digit] != *text) {
            digit++;
        }
        if (digit == base) {
            break;
        }
        *number = *number * base + digit;
    }
    return text == start ? NULL : text;
}

static HELPER const char *match_number(const char *text, unsigned base, uintptr_t wanted)
{
    uintptr_t number;

    text = parse_number(text, base, &number);
    return number == wanted ? text : NULL;
}

static HELPER const char *match_format(const char *text, const char *format, va_list *arguments)
{
    for (; text && *format; format++) {
        if (*format != '%' || *++format == '%') {
            text = *text == *format ? text + 1 : NULL;
        } else if (*format == 's') {
            text = match_text(text, va_arg(*arguments, const char *));
        } else if (*format == 'p') {
            text = match_number(match_text(text, "0x"), 16, (uintptr_t)va_arg(*arguments, void *));
        } else {
            text = match_number(text, 10, va_arg(*arguments, size_t));
            format++;
        }
    }
    return text;
}

static bool read_on_from(const char *rest)
{
    transcript.unread = rest ? rest : transcript.unread;
    return rest;
}

bool comes_next(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    const char *rest = match_format(transcript.unread, format, &arguments);
    va_end(arguments);
    return read_on_from(rest);
}

bool comes_later(const char *format, ...)
{
    const char *rest = NULL;

    for (const char *text = transcript.unread; *text && !rest; text++) {
        va_list arguments;

        va_start(arguments, format);
        rest = match_format(text, format, &arguments);
        va_end(arguments);
    }
    return read_on_from(rest);
}

uintptr_t read_number(unsigned base)
{
    uintptr_t number;

    CHECK(read_on_from(parse_number(transcript.unread, base, &number)));
    return number;
}

const char *unread_text(void)
{
    return transcript.unread;
}

/* ---- Writing --------------------------------------------------------------------------------- */

void record_text(void *context, const char *text, size_t length)
{
    (void)context;
    CHECK_LE(length + 1, transcript.limit - transcript.end);
    for (size_t i = 0; i < length; i++) {
        *transcript.end++ = text[i];
    }
    *transcript.end = '\0';
}

void record_line(void *context, const char *text, size_t length)
{
    CHECK_LE(length - 1, COLUMNS);
    CHECK_EQ(text[length - 1], '\n');
    for (size_t i = 0; i < length - 1; i++) {
        CHECK(text[i] >= ' ' && text[i] <= '~');
    }
    record_text(context, text, length);
}

uint32_t add_to_sum(uint32_t sum, const char *text, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        sum = sum * 31 + (uint8_t)text[i];
    }
    return sum;
}

static void end_report(const char *numbers)
{
    const char *sum = match_text(match_number(numbers, 10, transcript.lines), ", sum 0x");

    CHECK(match_text(match_number(sum, 16, transcript.sum), "\n"));
    transcript.reports++;
    transcript.lines_of_last_report = transcript.lines;
    transcript.lines = transcript.sum = 0;
}

void record_report(void *context, const char *text, size_t length)
{
    record_line(context, text, length);
    CHECK(match_text(text, transcript.lines ? "kh| " : "kh| kheap "));
    const char *numbers = match_text(text, "kh| end: lines ");

    if (numbers) {
        end_report(numbers);
        return;
    }
    transcript.lines++;
    transcript.sum = add_to_sum(transcript.sum, text, length - 1);
}

size_t whole_reports(void)
{
    return transcript.reports;
}

size_t report_lines(void)
{
    return transcript.lines_of_last_report;
}
