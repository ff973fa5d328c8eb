# Configurations of the library. The flags apply to every file of an image, and come last.

config.default :=
config.nopools := -DKHEAP_POOLS=0
config.address-fit := -DKHEAP_POLICY=KHEAP_ADDRESS_FIT
config.power-of-two := -DKHEAP_POLICY=KHEAP_POWER_OF_TWO
config.debug := -DKHEAP_DEBUG=1
config.lto := -O3 -flto -flto-partition=one -DNDEBUG

# `make test` runs the suites in each of the rows above. A row defined in another file is not
# among them, and serves only the images that name it.
CONFIGS := $(sort $(patsubst config.%,%,$(filter config.%,$(.VARIABLES))))

CONFIG := default
