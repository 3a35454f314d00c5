# The setup stays in the archive, since fuzz targets build one too.
DAEMON_SOURCES := $(filter-out %/setup.c,$(wildcard service/daemon/*.c))
APART += $(DAEMON_SOURCES)
PROGRAMS += $(OUT)/didauthd
INSTALL_STEPS += install-daemon

$(OUT)/didauthd: $(call objects,$(DAEMON_SOURCES)) $(ARCHIVE)
	@echo "  LD $@"
	@$(LINK) $^ $(LIBS) -o $@

install-daemon: $(OUT)/didauthd
	install -D -m 0755 $< '$(DESTDIR)$(SBINDIR)/didauthd'
