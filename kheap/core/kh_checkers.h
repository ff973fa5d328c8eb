/* What kheap tells the memory checkers of a PC: above all, which bytes belong to the user. */
#ifndef KH_CHECKERS_H
#define KH_CHECKERS_H

#include "kh_compiler.h"

#if KHEAP_ASAN

#include <sanitizer/asan_interface.h>

/* A function that touches poisoned bytes on purpose. */
#define KH_UNCHECKED      __attribute__((no_sanitize_address))
#define KH_ACCESSOR       static inline KH_UNCHECKED
#define KH_POISON(p, n)   __asan_poison_memory_region(p, n)
#define KH_UNPOISON(p, n) __asan_unpoison_memory_region(p, n)

#else

#define KH_UNCHECKED
#define KH_ACCESSOR       KH_INLINE
#define KH_POISON(p, n)   ((void)(p), (void)(n))
#define KH_UNPOISON(p, n) ((void)(p), (void)(n))

#endif

/* Says that an object which nothing has written is read on purpose. */
#if defined(__has_feature)
#if __has_feature(memory_sanitizer)
#include <sanitizer/msan_interface.h>
#define KH_ANY_VALUE_WILL_DO(object) __msan_unpoison(object, sizeof *(object))
#endif
#endif
#if !defined(KH_ANY_VALUE_WILL_DO) && KH_GNU && defined(__linux__) && defined(__has_include)
#if __has_include(<valgrind/memcheck.h>)
#include <valgrind/memcheck.h>
#define KH_ANY_VALUE_WILL_DO(object) ((void)VALGRIND_MAKE_MEM_DEFINED(object, sizeof *(object)))
#endif
#endif
#ifndef KH_ANY_VALUE_WILL_DO
#define KH_ANY_VALUE_WILL_DO(object) ((void)0)
#endif

#endif
