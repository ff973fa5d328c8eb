# The long tests of docs/testing.md, and their quick forms for `make test`.

# Exhaustion, damage, hardening and the soak. `make test` has a quick form of each.

# These tests write where ASan's poison would stop them, and want the layout of real firmware.
config.bare := -DKHEAP_ASAN=0
config.hardened := -DKHEAP_ASAN=0 -DKHEAP_HARDEN=1
config.hardened-locked := $(config.hardened) -DKHEAP_LOCK=KHEAP_LOCK_USER
config.hardened-sorted := $(config.hardened) $(config.address-fit)

# $(call trust_image,NAME,SOURCES IN tests/trust,FLAGS)
define trust_image
$(1).sources := $(addprefix tests/trust/,$(2)) $(MODEL_SOURCES) $(RUNNER_SOURCES)
$(1).cflags := $(3)
$(1).library := checked
$(1).stack := 16K
$(1).heap := 1K
endef

$(eval $(call trust_image,trust,sequences.c failures.c flips.c wreck.c))
$(eval $(call trust_image,hardening,hardening.c wreck.c))
$(eval $(call trust_image,soak,soak.c))

TEST_CHECKS += $(call tap_check,trust,host,bare) $(call tap_check,hardening,host,hardened)
TEST_CHECKS += $(foreach config,hardened-locked hardened-sorted,$(call tap_check,hardening,host,$(config)))
TEST_CHECKS += $(call tap_check,soak,$(MAIN_BOARD),default)

# The options that change little, and so get only the tests that concern them.

config.wipe := -DKHEAP_WIPE=1
config.wipe-lto := $(config.wipe) $(config.lto)
config.align-8 := -DKHEAP_ALIGNMENT=8
config.hardened-8 := $(config.hardened) $(config.align-8)
config.preempted := $(config.wipe) -DKHEAP_LOCK=KHEAP_LOCK_USER
config.preempted-debug := $(config.debug) -DKHEAP_LOCK=KHEAP_LOCK_USER
config.preempted-light := $(config.light) $(config.preempted)

# $(call suite_image,NAME,SOURCES IN tests/)
define suite_image
$(1).sources := $(addprefix tests/,$(2) suites/support.c) $(MODEL_SOURCES) $(RUNNER_SOURCES)
$(1).library := checked
$(1).stack := 16K
$(1).heap := 4K
endef

$(eval $(call suite_image,wipe,trust/wipe.c suites/random.c))
$(eval $(call suite_image,preemption,suites/preemption.c))
$(eval $(call suite_image,alignment,$(addprefix suites/,alloc.c aligned.c grow.c pools.c random.c)))
alignment.cflags := -Og

TEST_CHECKS += $(call tap_check,wipe,host,wipe) $(call tap_check,wipe,$(MAIN_BOARD),wipe-lto)
TEST_CHECKS += $(call tap_check,preemption,host,preempted)
TEST_CHECKS += $(call tap_check,preemption,$(MAIN_BOARD),preempted-debug)
TEST_CHECKS += $(call tap_check,alignment,virt-rv32,align-8)
tidy/tests/trust/wipe.c tidy/tests/suites/preemption.c: TIDY_FLAGS += $(config.preempted)

asan-bugs.sources := tests/trust/asan_bugs.c
TEST_CHECKS += $(foreach config,default debug,$(foreach program,$(call image,asan-bugs,host,$(config)), \
    $(call check,host/$(config)/asan-bugs,$(program),tests/trust/asan_bugs.sh $(program))))

DEPTH := 5
$(eval $(call trust_image,exhaust,sequences.c,-DDEPTH=$(DEPTH)))
$(eval $(call trust_image,flips,flips.c wreck.c,-DFLIPS_PER_DUMP=1))
$(eval $(call trust_image,long-soak,soak.c,-DCALLS=10000000))

# $(call long_check,NAME,BOARD,CONFIG) has no time limit worth the name.
long_check = $(foreach TIMEOUT,86400,$(call tap_check,$(1),$(2),$(3)))

EXHAUST_CHECKS := $(call long_check,exhaust,host,bare) $(call long_check,exhaust,$(MAIN_BOARD),default)
FLIP_CHECKS := $(call long_check,flips,host,bare) $(call long_check,flips,$(MAIN_BOARD),default)
SOAK_CHECKS := $(call long_check,long-soak,$(MAIN_BOARD),default)

.PHONY: exhaust damage soak

exhaust: ## try every sequence of DEPTH calls on a small heap
	$(call run_checks,$(EXHAUST_CHECKS),SHOW=--verbose)

damage: ## flip every bit of a heap's own data, and count what kheap_check finds
	$(call run_checks,$(FLIP_CHECKS),SHOW=--verbose)

soak: ## make ten million seeded calls on a Cortex-M3
	$(call run_checks,$(SOAK_CHECKS),SHOW=--verbose)

# libFuzzer, with ASan and UBSan. A run is TARGET/CONFIG/BITS; the targets are in tests/fuzz/.

PACKAGES += libclang-rt-dev lib32stdc++-12-dev

FUZZ_SECONDS := 600
FUZZ_RUNS := $(foreach bits,64 32, \
    $(foreach config,default address-fit power-of-two wipe debug budgets,calls/$(config)/$(bits)) \
    console/debug/$(bits) damage/default/$(bits) damage/hardened/$(bits) damage/debug/$(bits)) \
    calls/align-8/32 damage/hardened-8/32

FUZZ_SOURCES := $(wildcard tests/fuzz/*.c) $(MODEL_SOURCES) tests/trust/wreck.c
FUZZ_INCLUDED := $(wildcard kheap/*.h kheap/*/* tests/*/*.h)

# Poison would stop the damage itself, and the model finds overlaps without it.
FUZZ_FLAGS := -std=c11 -O1 -g $(WARNINGS) $(INCLUDES) -DKHEAP_ASAN=0 $(checked.cflags) $(SANITIZE) \
    -fsanitize=fuzzer -fsanitize-coverage-ignorelist=tests/fuzz/unguided.txt -fno-sanitize-coverage=trace-cmp

$(BUILD)/fuzz/%/fuzzer: $(LIBRARY_SOURCES) $(FUZZ_SOURCES) $(FUZZ_INCLUDED) | $(call need,clang)
	@mkdir -p $(@D)
	$(Q)clang -m$(*F) $(FUZZ_FLAGS) $(config.$(*D)) $(LIBRARY_SOURCES) $(FUZZ_SOURCES) -o $@
.PRECIOUS: $(BUILD)/fuzz/%/fuzzer

fuzz_target = $(firstword $(subst /, ,$(1)))
fuzzer_of = $(BUILD)/fuzz/$(subst $(call fuzz_target,$(1))/,,$(1))/fuzzer

# From an empty corpus, libFuzzer takes long to reach inputs of thousands of calls.
FUZZ_SEED := $(BUILD)/fuzz/seed
$(FUZZ_SEED): | $(call need,$(PYTHON))
	@mkdir -p $(@D)
	$(Q)$(PYTHON) -c 'import random; open("$@", "wb").write(random.Random(1).randbytes(8192))'

fuzz_options.calls := -max_len=8192 -reduce_inputs=0 -seed_inputs=$(FUZZ_SEED)
fuzz_options.console := -max_len=128 -dict=tests/fuzz/console.dict
fuzz_options.damage := -max_len=128

# $(call fuzz_check,NAME,RUN,LIBFUZZER OPTIONS). An input that fails is kept beside the fuzzer.
fuzz_check = $(call check,$(1)/$(2),$(call fuzzer_of,$(2)) $(FUZZ_SEED), \
    env FUZZ_TARGET=$(call fuzz_target,$(2)) $(if $(filter %/32,$(2)),$(launcher.host32)) \
    $(call fuzzer_of,$(2)) -verbosity=0 -print_funcs=0 -timeout=60 -len_control=0 \
    -artifact_prefix=$(call fuzzer_of,$(2))- $(fuzz_options.$(call fuzz_target,$(2))) $(3))

TEST_CHECKS += $(foreach target,calls console damage, \
    $(call fuzz_check,quick-fuzz,$(target)/debug/64,-seed=1 -runs=300))

FUZZ_SHARE := $$$$(( 1 + $(FUZZ_SECONDS) / $(words $(FUZZ_RUNS)) ))
FUZZ_CHECKS := $(foreach run,$(FUZZ_RUNS),$(call fuzz_check,fuzz,$(run),-max_total_time=$(FUZZ_SHARE)))

.PHONY: fuzz
fuzz: ## fuzz calls, the console and damaged heaps, for FUZZ_SECONDS of one core in all
	$(call run_checks,$(FUZZ_CHECKS))
	@awk '/^calls: / { sum[FILENAME ~ /fuzz.calls/] += $$2 } \
	    END { printf "%.0f calls against the model, and %.0f others\n", sum[1], sum[0] }' $(FUZZ_CHECKS)

# The strength of the host tests: what they run of the library, and which faults they notice.

PACKAGES += gcovr

COVERAGE_BUILD := $(BUILD)/coverage
COVERAGE_CONFIGS := default budgets preempted preempted-debug preempted-light preempted-budgets
COVERAGE_LOGS := $(patsubst %,$(COVERAGE_BUILD)/logs/host/%.log, \
    $(COVERAGE_CONFIGS:=/suites) bare/trust hardened-locked/hardening wipe/wipe)

# These two files hold only code that is for the linker, and is never called.
NEVER_RUN := kheap/api/kh_agree.h kheap/kheap_config.h

# An assumption is never false, so one of its branches cannot run.
NEVER_TAKEN := ' *KH_ASSUME\('

.PHONY: coverage
coverage: | $(call need,gcc gcov) $(call need_module,gcovr) ## require every line and 95% of the branches to run
	@rm -rf $(COVERAGE_BUILD)
	$(call run_checks,$(COVERAGE_LOGS),BUILD=$(COVERAGE_BUILD) SANITIZE=--coverage OPTIMIZE=-O0 checked.cflags=)
	@$(PYTHON) -m gcovr --filter kheap/ $(addprefix --exclude ,$(NEVER_RUN)) --print-summary \
	    --exclude-branches-by-pattern $(NEVER_TAKEN) --fail-under-line 100 --fail-under-branch 95 \
	    --html-details $(COVERAGE_BUILD)/index.html --txt - $(COVERAGE_BUILD)

MUTATE := $(PYTHON) tests/trust/mutate.py $(BUILD)/mutants
TEST_CHECKS += $(call check,mutant,,$(MUTATE) --only slab_of_larger_slots)

.PHONY: mutate
mutate: | $(call need,gcc $(PYTHON)) ## plant small faults one at a time; ONLY=text picks some
	@env -u MAKEFLAGS -u ONLY $(MUTATE) --only '$(ONLY)'
