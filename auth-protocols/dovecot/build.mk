# The plugin for Dovecot. It uses Dovecot's library alone, whose names clash with ours.
#
# dovecot-dev would install and start the server, so unless its headers are there already they are
# unpacked. DOVECOT_ROOT names any other tree with usr/include/dovecot, for the tests as well.
DOVECOT_ROOT ?= $(if $(wildcard /usr/include/dovecot/config.h),,build/hosts)
DOVECOT_INCLUDEDIR ?= $(DOVECOT_ROOT)/usr/include/dovecot
# Dovecot looks in one place only. An installation under a private PREFIX stays there.
DOVECOT_MODULEDIR ?= $(if $(filter /usr /usr/local,$(PREFIX)),/usr/lib,$(LIBDIR))/dovecot/modules
WITH_DOVECOT ?= $(if $(wildcard $(DOVECOT_INCLUDEDIR)/auth-request.h),yes,missing)

HOST_PACKAGES += dovecot-dev dovecot-imapd dovecot-submissiond dovecot-sqlite exim4-daemon-heavy
TEST_PACKAGES += mount
HOST_PACKAGES += dovecot-pop3d dovecot-managesieved dovecot-sieve

DOVECOT_PLUGIN := $(OUT)/dovecot/libdidauthd.so
DOVECOT_FOLDER := auth-protocols/dovecot/plugin
DOVECOT_SOURCES := $(wildcard $(DOVECOT_FOLDER)/*.c)
APART += $(DOVECOT_SOURCES)

.PHONY: dovecot-headers dovecot-missing
ifeq ($(WITH_DOVECOT),yes)
DOVECOT_OTHER_API := $(DOVECOT_FOLDER)/api_$(if $(wildcard $(DOVECOT_INCLUDEDIR)/mech.h),sasl,mech).c
DOVECOT_OBJECTS := $(call objects,$(filter-out $(DOVECOT_OTHER_API),$(DOVECOT_SOURCES)))
DOVECOT_ABI := $(shell sed -n 's/.*define DOVECOT_ABI_VERSION "\(.*\)"/\1/p' \
	$(DOVECOT_INCLUDEDIR)/config.h | tr -cd 'A-Za-z0-9.')
UNBUILT += $(DOVECOT_OTHER_API)
PRODUCTS += $(DOVECOT_PLUGIN)
INSTALL_STEPS += install-dovecot

$(DOVECOT_OBJECTS) $(DOVECOT_SOURCES:%.c=build/lint/%.tidy): \
	DEFINES += -std=gnu17 -DHAVE_CONFIG_H -isystem $(DOVECOT_INCLUDEDIR)
# The checks in Dovecot's macros look like arrays of variable length.
$(DOVECOT_OBJECTS) $(DOVECOT_SOURCES:%.c=build/lint/%.tidy): WARNINGS += -Wno-vla

# Packaged headers keep their old dates, so it is their version that calls for a rebuild.
$(DOVECOT_OBJECTS): $(OUT)/obj/dovecot-abi.$(DOVECOT_ABI)
$(OUT)/obj/dovecot-abi.$(DOVECOT_ABI):
	@mkdir -p $(@D)
	@$(RM) $(@D)/dovecot-abi.*
	@touch $@

# It tells tokens from passwords by the daemon's own rule, which needs no library.
$(DOVECOT_PLUGIN): $(DOVECOT_OBJECTS) $(call objects,service/base/redact.c service/base/slice.c)
	@mkdir -p $(@D)
	@echo "  LD $@"
	@$(LINK) -shared $^ -o $@

install-dovecot: $(DOVECOT_PLUGIN)
	install -D -m 644 -t '$(DESTDIR)$(DOVECOT_MODULEDIR)/auth' $<
else
UNBUILT += $(DOVECOT_SOURCES)
endif

ifeq ($(WITH_DOVECOT),missing)
PRODUCTS += dovecot-missing
deps: dovecot-headers
endif

dovecot-missing:
	@echo 'The Dovecot plugin is left out, for want of its headers. On Debian, run: make deps'

dovecot-headers:
	@deploy/packages.sh unpack build/hosts dovecot-dev
