.PHONY: demo run

demo run: deps
	@deploy/packages.sh install curl
	@+$(SUBMAKE) -s all
	@deploy/demo.sh $@ $(OUT)

# What `make install` adds to the programs. An installation under a private PREFIX stays there.
SYSCONFDIR ?= $(if $(filter /usr /usr/local,$(PREFIX:/=)),,$(PREFIX))/etc
LIBEXECDIR ?= $(PREFIX)/libexec
MANDIR ?= $(DATADIR)/man
DOCDIR ?= $(DATADIR)/doc/didauthd
UNITDIR ?= $(PREFIX)/lib/systemd/system
INSTALL_STEPS += install-manuals install-docs install-service
MANUALS := $(addprefix $(OUT)/share/,didauth didauth.1 didauthd.conf.5.in)
PRODUCTS += $(MANUALS)

# Every folder here that is not for the build holds examples.
EXAMPLES = $(filter-out $(patsubst %,deploy/%/,contexts debian etc man),$(wildcard deploy/*/))
FILL = sed -e 's|@SBINDIR@|$(SBINDIR)|g; s|@SYSCONFDIR@|$(SYSCONFDIR)|g; s|@DOCDIR@|$(DOCDIR)|g' \
	-e 's|@VERSION@|$(VERSION)|g'
# $(call install-filled,MODE,TEMPLATE,PATH)
install-filled = $(FILL) $(2) | install -D -m $(1) /dev/stdin '$(DESTDIR)$(3)'

$(OUT)/share/didauth.1: $(OUT)/didauth
	@mkdir -p $(@D)
	@$< manual >$@

$(OUT)/share/didauth: $(OUT)/didauth
	@mkdir -p $(@D)
	@$< completion bash >$@

$(OUT)/share/didauthd.conf.5.in: deploy/man/settings.awk deploy/man/didauthd.conf.5.in \
		$(wildcard docs/*.md)
	@mkdir -p $(@D)
	@awk -f $< docs/configuration.md $(sort $(filter-out $< docs/configuration.md,$^)) >$@

install-manuals: $(MANUALS)
	install -D -m 644 -t '$(DESTDIR)$(DATADIR)/bash-completion/completions' $(OUT)/share/didauth
	install -D -m 644 -t '$(DESTDIR)$(MANDIR)/man1' $(OUT)/share/didauth.1
	@$(call install-filled,644,$(OUT)/share/didauthd.conf.5.in,$(MANDIR)/man5/didauthd.conf.5)
	@$(call install-filled,644,deploy/man/didauthd.8.in,$(MANDIR)/man8/didauthd.8)

# The pages link to ../deploy, so the two folders stay side by side.
install-docs:
	install -D -m 644 -t '$(DESTDIR)$(DOCDIR)' README.md
	install -D -m 644 -t '$(DESTDIR)$(DOCDIR)/docs' docs/*.md docs/*.svg
	@find $(EXAMPLES) -type f ! -name '*.in' | while read -r file; do \
		install -D -m 644 "$$file" '$(DESTDIR)$(DOCDIR)/'"$$file" || exit; done

# A site's own files are never replaced.
install-service:
	@$(call install-filled,644,deploy/systemd/didauthd.service.in,$(UNITDIR)/didauthd.service)
	@$(call install-filled,755,deploy/etc/setup.sh.in,$(LIBEXECDIR)/didauthd/setup)
	@for file in didauthd.conf accounts; do \
		[ -e '$(DESTDIR)$(SYSCONFDIR)/didauthd/'$$file ] || \
		$(call install-filled,644,deploy/etc/$$file.in,$(SYSCONFDIR)/didauthd/)$$file || exit; done
	@[ -n '$(DESTDIR)' ] || \
		echo 'To add the service user and its tokens, run as root: $(LIBEXECDIR)/didauthd/setup'

# didauth setup copies these. Not from DOCDIR, which a site may leave out.
install-dovecot-settings:
	@for series in 2.3 2.4; do \
		install -D -m 644 -t '$(DESTDIR)$(dir $(BINDIR:/=))share/didauthd/dovecot/'$$series \
			deploy/dovecot/$$series/05-didauthd.conf \
			deploy/dovecot/$$series/95-didauthd.conf || exit; done
install-dovecot: install-dovecot-settings
.PHONY: install-dovecot-settings
HOST_PACKAGES += dovecot-sqlite

DEB_PACKAGES := debhelper dpkg-dev
IMAGE_PACKAGES := buildah mmdebstrap
TEST_PACKAGES += $(DEB_PACKAGES) lintian systemd man-db strace docker-compose python3-yaml git \
	procps $(if $(shell command -v kubectl),,kubernetes-client)

.PHONY: deb deb-as-built image test-image test-clone

deb: deps
	@deploy/packages.sh install $(DEB_PACKAGES)
	@+$(SUBMAKE) deb-as-built

deb-as-built: all
	@+deploy/debian/build.sh $(VERSION) $(OUT)

image: contexts
	@deploy/packages.sh install $(IMAGE_PACKAGES)
	@docker/buildah.sh build/image $(BUILDAH_FLAGS)

# Each of these builds the whole tree anew, so `make test` leaves them out.
test-image: image $(OUT)/didauth
test-image test-clone: test-deps
	@$(PYTHON) -B -m pytest -c tests/pytest.ini tests/deploy/slow_$(@:test-%=%).py
