TEST_PACKAGES += binutils mount

# The daemon's own objects, linked with an allocator that fails on request. It is never installed.
STARVED := $(OUT)/tests/faults/starved
test-programs: $(STARVED)
$(STARVED): $(call objects,tests/faults/starved.c $(DAEMON_SOURCES)) $(ARCHIVE)
	@mkdir -p $(@D)
	@echo "  LD $@"
	@$(LINK) $^ $(LIBS) -o $@

# ThreadSanitizer cannot share a program with ASan, so `make test` leaves these out.
.PHONY: test-faults threads
threads:
	@+$(SUBMAKE) OUT=build/threads CC='$(CHECKED_CC)' CFLAGS='-O1 -g' SANITIZE=-fsanitize=thread \
		build/threads/didauthd build/threads/didauth

THREADED_TESTS := tests/faults/test_faults_load.py $(wildcard $(patsubst %,tests/integration/*/test_%.py,\
	accounts failover lifecycle passwords purge replicas tokens))

test-faults: test-deps
	@+$(SUBMAKE) all threads
	@+$(SUBMAKE) $(addprefix build/checked/,didauthd didauth tests/faults/starved)
	@$(PYTHON) -B -m pytest -c tests/pytest.ini -n 3 $(wildcard tests/faults/slow_*.py)
	@RELOADS=30 PROGRAMS_FROM=threads $(PYTHON) -B -m pytest -c tests/pytest.ini -n 2 --dist loadfile \
		$(THREADED_TESTS)
