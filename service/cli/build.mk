CLI_SOURCES := $(wildcard service/cli/*.c service/cli/*/*.c)
ifneq ($(WITH_CROSSOVER),yes)
CLI_SOURCES := $(filter-out service/cli/admin/sxover%,$(CLI_SOURCES))
endif
PROGRAMS += $(OUT)/didauth
APART += $(CLI_SOURCES)
INSTALL_STEPS += install-cli

$(OUT)/didauth: $(call objects,$(CLI_SOURCES)) $(ARCHIVE)
	@echo "  LD $@"
	@$(LINK) $^ $(LIBS) -o $@

install-cli: $(OUT)/didauth
	install -D -m 755 $< '$(DESTDIR)$(BINDIR)/didauth'
