BUILD_PACKAGES += libidn2-dev
LIBRARIES += libidn2
