# The Cyrus SASL plugin. `make WITH_CYRUS=no` leaves it out.
WITH_CYRUS ?= $(call have,libsasl2)
BUILD_PACKAGES += libsasl2-dev
TEST_PACKAGES += libsasl2-modules mount
HOST_PACKAGES += slapd ldap-utils isync

ifeq ($(WITH_CYRUS),yes)
LIBRARIES += libsasl2
CYRUS_PLUGIN := $(OUT)/cyrus/libdidauth.so
PRODUCTS += $(CYRUS_PLUGIN)
INSTALL_STEPS += install-cyrus

# libsasl2 looks in its own directory only. Under a private PREFIX, SASL_PATH must name ours.
SASL_PLUGINDIR ?= $(if $(filter /usr /usr/local,$(PREFIX:/=)),$(shell \
	pkg-config --variable=libdir libsasl2),$(LIBDIR))/sasl2

# It has no soname, so it is never taken for the client library, and holds its own copy of that.
# It stays mapped after dlclose(), as the libraries below it leave handlers behind.
$(CYRUS_PLUGIN): $(call objects,auth-protocols/cyrus/plugin.c) $(ARCHIVE) \
		auth-protocols/cyrus/exports.map
	@mkdir -p $(@D)
	@echo "  LD $@"
	@$(LINK) -shared -Wl,-z,nodelete,--no-undefined,--version-script=$(filter %.map,$^) \
		$(filter-out %.map,$^) $(LIBS) -o $@

install-cyrus: $(CYRUS_PLUGIN)
	install -D -m 644 -t '$(DESTDIR)$(SASL_PLUGINDIR)' $<
else
UNBUILT += $(wildcard auth-protocols/cyrus/*.c) tests/probes/probe_cyrus.c
endif
