# The strength of the host tests: what they run of the library, and which faults they notice.

PACKAGES += gcovr

COVERAGE_BUILD := $(BUILD)/coverage
COVERAGE_LOGS := $(addprefix $(COVERAGE_BUILD)/logs/host/, \
    default/suites.log debug/suites.log bare/trust.log hardened/hardening.log)

.PHONY: coverage
coverage: | $(call need,gcc gcov) $(call need_module,gcovr) ## require every line and 95% of the branches to run
	@[ ! -d $(COVERAGE_BUILD) ] || find $(COVERAGE_BUILD) -name '*.gcda' -delete
	$(call run_checks,$(COVERAGE_LOGS),BUILD=$(COVERAGE_BUILD) SANITIZE=--coverage OPTIMIZE=-O0)
	@$(PYTHON) -m gcovr --filter kheap/ --print-summary --fail-under-line 100 --fail-under-branch 95 \
	    --html-details $(COVERAGE_BUILD)/index.html --txt - $(COVERAGE_BUILD)

MUTATE := $(PYTHON) tests/trust/mutate.py $(BUILD)/mutants
TEST_CHECKS += $(call check,mutant,,$(MUTATE) --only in_memory_hook)

.PHONY: mutate
mutate: | $(call need,gcc $(PYTHON)) ## plant small faults one at a time; ONLY=text picks some
	@env -u MAKEFLAGS -u ONLY $(MUTATE) --only '$(ONLY)'
