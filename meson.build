# kheap as a Meson subproject; docs/integration.md describes the dependencies.
project('kheap', 'c', version: '1.2.0', meson_version: '>=0.58')

# Options reach whoever uses the library, so that all see the values it was built with.
# kheap_config.h holds their defaults and judges their values.
options = []
foreach name : ['KHEAP_POLICY', 'KHEAP_POOLS', 'KHEAP_LOCK', 'KHEAP_BASEPRI', 'KHEAP_DEBUG',
                'KHEAP_CALLERS', 'KHEAP_QUARANTINE', 'KHEAP_CHAIN_DEPTH', 'KHEAP_HARDEN',
                'KHEAP_WIPE', 'KHEAP_ALIGNMENT', 'KHEAP_ASAN', 'KHEAP_BUDGETS', 'KHEAP_WATCH']
    value = get_option(name)
    if value != ''
        options += '-D@0@=@1@'.format(name, {'true': '1', 'false': '0'}.get(value, value))
    endif
endforeach

if get_option('KHEAP_CONFIG_FILE') != ''
    config = meson.global_source_root() / get_option('KHEAP_CONFIG_FILE')
    options += '-DKHEAP_CONFIG_FILE="@0@"'.format(config)
endif

library = static_library('kheap', 'kheap/kheap.c', pic: host_machine.system() != 'none',
    c_args: options + ['-ffunction-sections', '-fdata-sections'])

kheap_dep = declare_dependency(link_with: library, include_directories: 'kheap',
    compile_args: options)

# A port is compiled as a part of its user, which has the headers of its libc or its kernel. If that
# user is a static library, the linker would pass the port over and take libc's allocator.
kheap_libc_dep = declare_dependency(sources: files('kheap/port/libc.c'), dependencies: kheap_dep,
    link_args: '-Wl,--undefined=kheap_libc_port')
kheap_freertos_dep = declare_dependency(sources: files('kheap/port/freertos.c'),
    dependencies: kheap_dep)

kheap_linker_dep = declare_dependency(
    link_args: '-Wl,' + meson.current_source_dir() / 'linker/kheap.ld')

meson.override_dependency('kheap', kheap_dep)
meson.override_dependency('kheap-libc', kheap_libc_dep)
meson.override_dependency('kheap-freertos', kheap_freertos_dep)
meson.override_dependency('kheap-linker', kheap_linker_dep)
