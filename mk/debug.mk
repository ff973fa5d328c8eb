# Call chains, the gdb commands and the post-mortem. Their tests are tests/debug/test_*.py.

PACKAGES += python3-unicorn

tidy/tests/debug/%: TIDY_FLAGS += $(call tidy_headers,$(TIDY_LIBC)) $(config.debug)
tidy/tests/debug/%.cpp: TIDY_LIBC := -xc++

# On the host, these parts of the library compile to nothing.
LINT_CHECKS += tidy-unwinders tidy-light

tidy-unwinders: FORCE
	$(Q)$(call tidy,tests/debug/probe.c) $(TIDY_RISCV) $(config.debug)

tidy-light: FORCE
	$(Q)$(call tidy,kheap/kheap.c) $(config.light)
