$(call objects,auth-protocols/http/portal/pages.c): $(wildcard auth-protocols/http/portal/web/*)

BUILD_PACKAGES += libqrencode-dev
LIBRARIES += libqrencode

TEST_PACKAGES += chromium zbar-tools
HOST_PACKAGES += dovecot-auth-lua thunderbird
