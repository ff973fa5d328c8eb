# Formatting and static checks, of every source file in the tree.
#
# Another file gives clang-tidy the flags for its sources with `tidy/PATH: TIDY_FLAGS += ...`, where
# PATH may hold a %, and adds a check of its own with LINT_CHECKS += TARGET.

find_files = $(sort $(patsubst ./%,%,$(shell find . \( -name .git -o -name build -o \
    -path './$(BUILD)' \) -prune -o -type f -name '$(1)' -print)))

C_FILES := $(call find_files,*.[ch]) $(call find_files,*.[ch]pp)
PYTHON_FILES := $(call find_files,*.py)
TYPED_PYTHON_FILES := $(foreach file,$(PYTHON_FILES), \
    $(if $(filter test_%.py conftest.py,$(notdir $(file))),,$(file)))
SHELL_FILES := $(call find_files,*.sh) .ci/run

TIDY_ARM := --target=thumbv7m-none-eabi -ffreestanding
TIDY_RISCV := --target=riscv32-unknown-elf -ffreestanding
tidy/boot/cortex_m.c tidy/tests/runner/string.c: TIDY_FLAGS += $(TIDY_ARM)
tidy/tests/firmware/%: TIDY_FLAGS += $(TIDY_ARM)
tidy/boot/riscv.c tidy/tests/firmware/second_hart.c: TIDY_FLAGS += $(TIDY_RISCV)

# clang-tidy sees the parts through kheap.c.
PARTS := $(wildcard kheap/*/kh_*.c)

LINT_CHECKS += lint-parts lint-format lint-flake8 lint-mypy lint-shell
LINT_CHECKS += $(addprefix tidy/,$(filter-out %.h %.hpp $(PARTS),$(C_FILES)))
LINT_CHECKS += $(addprefix tidy-debug/,$(LIBRARY_SOURCES))

.PHONY: lint format lint-parts lint-format lint-flake8 lint-mypy lint-shell

lint: | $(call need,clang-format clang-tidy shellcheck) $(call need_module,flake8 mypy) ## check format and style
	+@$(MAKE) $(PARALLEL) --keep-going $(LINT_CHECKS)
	@echo 'lint: no findings'

format: | $(call need,clang-format) ## format the C sources
	$(Q)clang-format -i $(C_FILES)

# Each part and header compiles alone, and so can be read alone: by default, and with most options.
ALONE = arm-none-eabi-gcc -mcpu=cortex-m3 -ffreestanding -std=c11 $(WARNINGS) -Wconversion -fsyntax-only -DKH_COMPILING_PARTS $(1) \
    -xc $(PARTS) $(filter-out kheap/port/%,$(wildcard kheap/*.h kheap/*/*.h))

lint-parts: | $(call need,arm-none-eabi-gcc)
	$(Q)$(call ALONE,)
	$(Q)$(call ALONE,$(config.debug) $(config.budgets))
	$(Q)$(call ALONE,$(config.light) $(config.budgets) $(config.harden) -DKHEAP_WIPE=1)

lint-format:
	$(Q)clang-format --dry-run --Werror $(C_FILES)

lint-flake8:
	$(Q)$(PYTHON) -m flake8 $(PYTHON_FILES)

lint-mypy:
	$(Q)$(PYTHON) -m mypy --cache-dir $(BUILD)/mypy $(TYPED_PYTHON_FILES)

lint-shell:
	$(Q)shellcheck $(SHELL_FILES)

# Without carets, clang does not count the warnings that the configuration hides.
tidy = clang-tidy --quiet $(1) -- $(call language,$(1)) $(WARNINGS) $(INCLUDES) -fno-caret-diagnostics

tidy/%: FORCE
	$(Q)$(call tidy,$*) $(TIDY_FLAGS)

tidy-debug/%: FORCE
	$(Q)$(call tidy,$*) $(config.debug)
