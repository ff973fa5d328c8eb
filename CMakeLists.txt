# kheap for CMake projects; docs/integration.md describes the targets. The tests use the Makefile.
cmake_minimum_required(VERSION 3.16)
project(kheap VERSION 1.2.0 LANGUAGES C)

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(headers "${CMAKE_INSTALL_INCLUDEDIR}/kheap")
set(data "${CMAKE_INSTALL_DATADIR}/kheap")

# Sets `result` to a path that is `source` in this tree, and `installed` under the prefix.
function(kheap_path result source installed)
    set(${result} "$<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/${source}>"
        "$<INSTALL_INTERFACE:$<INSTALL_PREFIX>/${installed}>" PARENT_SCOPE)
endfunction()

function(kheap_export target name)
    add_library(kheap::${name} ALIAS ${target})
    set_target_properties(${target} PROPERTIES EXPORT_NAME ${name})
    install(TARGETS ${target} EXPORT kheap-targets)
endfunction()

# ---- kheap::kheap -------------------------------------------------------------------------------

add_library(kheap STATIC kheap/kheap.c)
kheap_path(includes kheap "${headers}")
target_include_directories(kheap PUBLIC ${includes})
target_compile_features(kheap PRIVATE c_std_11)
target_compile_options(kheap PRIVATE -ffunction-sections -fdata-sections)
kheap_export(kheap kheap)

# With no build type, CMake does not optimise at all. A level in CMAKE_C_FLAGS is respected.
if(NOT CMAKE_C_FLAGS MATCHES "(^| )-O")
    target_compile_options(kheap BEFORE PRIVATE "$<$<CONFIG:>:-O2>")
endif()

# Options are public, so that whoever links the library sees the values it was built with.
# kheap_config.h holds their defaults and judges their values.
foreach(option KHEAP_POLICY KHEAP_POOLS KHEAP_LOCK KHEAP_BASEPRI KHEAP_DEBUG KHEAP_CALLERS
        KHEAP_QUARANTINE KHEAP_CHAIN_DEPTH KHEAP_HARDEN KHEAP_WIPE KHEAP_ALIGNMENT KHEAP_ASAN
        KHEAP_BUDGETS KHEAP_WATCH)
    string(TOUPPER "${${option}}" word)
    if(word MATCHES "^(ON|TRUE|YES)$")
        target_compile_definitions(kheap PUBLIC ${option}=1)
    elseif(word MATCHES "^(OFF|FALSE|NO)$")
        target_compile_definitions(kheap PUBLIC ${option}=0)
    elseif(NOT word STREQUAL "")
        target_compile_definitions(kheap PUBLIC "${option}=${${option}}")
    endif()
endforeach()

if(KHEAP_CONFIG_FILE)
    get_filename_component(config "${KHEAP_CONFIG_FILE}" ABSOLUTE BASE_DIR "${CMAKE_SOURCE_DIR}")
    if(NOT EXISTS "${config}")
        message(FATAL_ERROR "KHEAP_CONFIG_FILE must be the path of a header; there is no ${config}")
    endif()
    target_compile_definitions(kheap PUBLIC
        "$<BUILD_INTERFACE:KHEAP_CONFIG_FILE=\"${config}\">"
        "$<INSTALL_INTERFACE:KHEAP_CONFIG_FILE=\"kheap_installed_options.h\">")
    install(FILES "${config}" DESTINATION "${headers}" RENAME kheap_installed_options.h)
endif()

# ---- kheap::libc and kheap::freertos ------------------------------------------------------------

# A port is compiled as a part of its user, which has the headers of its libc or its kernel.
foreach(port libc freertos)
    add_library(kheap_${port} INTERFACE)
    kheap_path(source kheap/port/${port}.c "${headers}/port/${port}.c")
    target_sources(kheap_${port} INTERFACE ${source})
    target_compile_features(kheap_${port} INTERFACE c_std_11)
    target_link_libraries(kheap_${port} INTERFACE kheap)
    kheap_export(kheap_${port} ${port})
endforeach()

# If that user is a static library, the linker would pass the port over and take libc's allocator.
# A link option would not get through such a library before CMake 3.17's policies, and lld has only
# the weaker flag.
if(CMAKE_C_COMPILER_ID STREQUAL "GNU")
    target_link_libraries(kheap_libc INTERFACE -Wl,--require-defined=kheap_libc_port)
else()
    target_link_libraries(kheap_libc INTERFACE -Wl,--undefined=kheap_libc_port)
endif()

# ---- kheap::linker ------------------------------------------------------------------------------

add_library(kheap_linker INTERFACE)
kheap_path(fragment linker/kheap.ld "${data}/kheap.ld")
target_link_options(kheap_linker INTERFACE ${fragment})
set_target_properties(kheap_linker PROPERTIES INTERFACE_LINK_DEPENDS "${fragment}")
kheap_export(kheap_linker linker)

# ---- Installing ---------------------------------------------------------------------------------

install(DIRECTORY kheap/ DESTINATION "${headers}" FILES_MATCHING PATTERN "*.h" PATTERN "*.hpp"
    REGEX "/port/[^/]*$")
install(FILES linker/kheap.ld DESTINATION "${data}")
install(PROGRAMS tools/kheap_check_elf.py TYPE BIN OPTIONAL)

set(package "${CMAKE_INSTALL_LIBDIR}/cmake/kheap")
write_basic_package_version_file(kheap-config-version.cmake COMPATIBILITY SameMajorVersion)
install(EXPORT kheap-targets NAMESPACE kheap:: FILE kheap-config.cmake DESTINATION "${package}")
install(FILES "${PROJECT_BINARY_DIR}/kheap-config-version.cmake" DESTINATION "${package}")
