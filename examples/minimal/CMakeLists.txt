cmake_minimum_required(VERSION 3.21)
project(minimal C)

set(KHEAP_LOCK KHEAP_LOCK_IRQ)
add_subdirectory(../.. kheap)

add_executable(minimal.elf main.c board.c)
target_link_libraries(minimal.elf PRIVATE kheap::libc kheap::linker)
target_link_options(minimal.elf PRIVATE
    -T${PROJECT_SOURCE_DIR}/board.ld --specs=rdimon.specs -nostartfiles LINKER:--gc-sections
    LINKER:--defsym=__kheap_limit=__StackLimit)
