# kheap in other people's projects. The rest of these tests is tests/integration/test_*.py.

PACKAGES += cmake ninja-build git picolibc-arm-none-eabi

dma.sources := tests/integration/dma.c examples/dma_heap.c $(RUNNER_SOURCES)
dma.cflags := -Iexamples
dma.ldflags := tests/integration/dma.ld
dma.stack := $(RUNNER_STACK)
dma.heap := $(RUNNER_HEAP)

TEST_CHECKS += $(foreach config,default debug,$(call tap_check,dma,mps2-an385,$(config)))

tidy/tests/integration/%: TIDY_FLAGS += -Iexamples -Itests/ports/rtos
