# On Debian 13, pkg-config finds PAM only with libaudit-dev, on which libpam0g-dev does not depend.
BUILD_PACKAGES += libcrypt-dev libpam0g-dev libaudit-dev libldap-dev libunistring-dev
LIBRARIES += libcrypt
OTHER_LIBS += -lunistring

WITH_PAM ?= $(call have,pam)
ifeq ($(WITH_PAM),yes)
LIBRARIES += pam
DEFINES += -DWITH_PAM
else
UNBUILT += service/passwords/pam.c
endif

# For the ldap back end, and for accounts from the directory.
WITH_LDAP ?= $(call have,ldap)
ifeq ($(WITH_LDAP),yes)
LIBRARIES += ldap lber
DEFINES += -DWITH_LDAP
UNBUILT += service/account/source_ldap_absent.c
else
UNBUILT += $(wildcard service/passwords/ldap*.c service/ldap/*.c) service/account/source_ldap.c \
	tests/fuzz/fuzz_saslauthd_conf.c
endif

# `make install` leaves this out: the name belongs to Cyrus SASL's package.
PROGRAMS += $(OUT)/saslauthd
$(OUT)/saslauthd: | $(OUT)/didauthd
	@ln -sf didauthd $@
