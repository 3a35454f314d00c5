# make            the programs, the library and the plugins, in build/
# make deps       install the Debian packages that the build needs
# make demo       a whole login story in a scratch directory
# make run        keep such a daemon serving
# make check      the unit tests and a few logins, in under a minute once built
# make test       every test, under ASan and UBSan (TESTS= passes arguments to pytest)
# make test-faults  the slow tests of faults, and ThreadSanitizer
# make lint       every linter (make format fixes the layout of C files)
# make bench      speed, beside bare signature checks (BENCH= names scripts of tests/bench)
# make fuzz       run each fuzz target for FUZZ_SECONDS
# make coverage   line coverage, and the refusals that no test reaches
# make install    obeys PREFIX and DESTDIR
#
# A part with needs of its own adds to the lists below from a build.mk in its directory.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
SBINDIR ?= $(PREFIX)/sbin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
CFLAGS ?= -O2 -g -D_FORTIFY_SOURCE=2

# Where this build goes. `make test` makes a second, sanitized one in build/checked.
OUT := build
VERSION := $(shell sed -n 's/.*VERSION "\(.*\)"/\1/p' service/base/version.h)
SUBMAKE = $(MAKE) --no-print-directory $(if $(findstring -j,$(MAKEFLAGS)),,-j$(shell nproc))

BUILD_PACKAGES := gcc libc6-dev pkg-config libuv1-dev libmicrohttpd-dev libjansson-dev \
	libsodium-dev libhiredis-dev libcurl4-openssl-dev libssl-dev libsecp256k1-dev ca-certificates
LIBRARIES := libuv libmicrohttpd jansson libsodium hiredis libcurl libssl libcrypto libsecp256k1
DEFINES := -D_GNU_SOURCE
PROGRAMS :=
PRODUCTS :=
INSTALL_STEPS :=
# Sources that stay out of the archive: those of programs and plugins.
APART :=
# Sources of parts that are switched off.
UNBUILT :=

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:

objects = $(patsubst %.c,$(OUT)/obj/%.o,$(1))
ARCHIVE := $(OUT)/obj/service.a
have = $(shell pkg-config --exists $(1) 2>/dev/null && echo yes || echo no)

include $(sort $(wildcard service/*/build.mk auth-protocols/*/build.mk deploy/build.mk))
include tests/build.mk

WARNINGS := -Wall -Wextra -Wconversion -Wshadow -Wformat=2 -Wvla -Wundef -Wwrite-strings \
	-Wstrict-prototypes -Wmissing-prototypes -Wimplicit-fallthrough
HARDENING := -fPIC -fvisibility=hidden -fstack-protector-strong -fstack-clash-protection
LIBRARY_FLAGS := $(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(LIBRARIES) 2>/dev/null))
LIBS := $(shell pkg-config --libs $(LIBRARIES) 2>/dev/null) $(OTHER_LIBS) -lm
SOURCE_FLAGS = -std=c17 -Iinclude -Iservice -Iauth-protocols $(DEFINES) $(LIBRARY_FLAGS) $(CPPFLAGS)
LINK = $(CC) $(CFLAGS) $(SANITIZE) -pthread -Wl,--as-needed,--gc-sections,-z,relro,-z,now $(LDFLAGS)

SOURCES := $(sort $(shell find service auth-protocols -name '*.c' 2>/dev/null))

# Rewritten only when a part is switched on or off, as by a library that is installed later.
SWITCHES := $(sort $(filter -DWITH_%,$(DEFINES)))
$(OUT)/obj/switches: libraries
	@mkdir -p $(@D)
	@echo '$(SWITCHES)' | cmp -s - $@ || echo '$(SWITCHES)' >$@

$(OUT)/obj/%.o: %.c $(OUT)/obj/switches
	@mkdir -p $(@D)
	@echo "  CC $@"
	@$(CC) $(SOURCE_FLAGS) $(WARNINGS) $(HARDENING) -ffunction-sections -fdata-sections -fno-plt \
		-pthread $(CFLAGS) $(SANITIZE) -MMD -MP -c $< -o $@

# Each program and plugin links this, and takes from it only what it calls.
$(ARCHIVE): $(call objects,$(filter-out $(APART) $(UNBUILT),$(SOURCES)))
	@$(RM) $@
	@$(AR) rcs $@ $^

.PHONY: all libraries deps install clean $(INSTALL_STEPS)
LEFT_OUT = $(foreach part,$(sort $(filter WITH_%,$(.VARIABLES))),$(if $(filter no,$($(part))),$(part)))
all: $(PROGRAMS) $(PRODUCTS)
	@$(if $(strip $(LEFT_OUT)),echo 'Built without:' $(LEFT_OUT:WITH_%=%))

libraries:
	@pkg-config --print-errors --exists $(LIBRARIES) || \
		{ echo 'A library is missing. On Debian, run: make deps' >&2; exit 1; }

deps:
	@deploy/packages.sh install $(BUILD_PACKAGES)

install: all $(INSTALL_STEPS)

clean:
	$(RM) -r build

-include $(shell find $(OUT)/obj -name '*.d' 2>/dev/null)
