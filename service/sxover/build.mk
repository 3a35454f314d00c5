# WITH_CROSSOVER is set in auth-protocols/diameter. The GSS-API token form is part of libdidauth's
# interface and needs no Kerberos, so it is always built.
SXOVER_ABSENT := service/sxover/absent.c
ifeq ($(WITH_CROSSOVER),yes)
LIBRARIES += krb5
UNBUILT += $(SXOVER_ABSENT)
else
UNBUILT += $(addprefix service/sxover/,cipher.c keymap.c messages.c realm_keys.c secret_file.c \
	tunnel.c) $(wildcard service/*/*/*sxover*.c tests/*/*_sxover*.c)
endif
