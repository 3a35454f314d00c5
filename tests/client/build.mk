TEST_PACKAGES += binutils
HOST_PACKAGES += msmtp

$(OUT)/tests/client/preload_security_keys.so: PRELOAD_LIBS := -lfido2
