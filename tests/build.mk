# Tests, linters, fuzzing and benchmarks.

VECTORS ?= $(abspath ../shared/vectors)
PYTHON ?= /usr/bin/python3
FUZZ_SECONDS ?= 60
BENCH ?= $(filter-out chart,$(sort $(basename $(notdir $(wildcard tests/bench/*.py)))))

TEST_PACKAGES += clang libclang-rt-dev llvm libcmocka-dev python3-pytest python3-pytest-xdist \
	python3-cryptography python3-jsonschema openssh-client openssl iproute2 \
	$(if $(shell command -v npm),,nodejs npm)
LINT_PACKAGES += clang-format clang-tidy flake8 shellcheck
# Servers are unpacked into build/hosts, not installed: installing would start them, and a mail
# server would replace the machine's own.
HOST_PACKAGES += redis-server redis-tools postfix sasl2-bin dovecot-core fail2ban \
	$(if $(shell grep -s '^VERSION_ID="12"' /etc/os-release),prometheus,promtool)

include $(sort $(wildcard tests/*/build.mk))

# In any directory of tests: test_*.c is a cmocka suite, probe_*.c a program that a Python test
# drives, fuzz_*.c a libFuzzer target, and bench_*.c a benchmark. All may use tests/support.
# preload_*.c is a library for LD_PRELOAD.
programs = $(patsubst %.c,$(OUT)/%,$(filter-out $(UNBUILT),$(wildcard $(1:%=tests/*/%_*.c))))
SUPPORT := $(OUT)/obj/support.a

.SECONDARY: $(call objects,$(wildcard tests/*/*.c))
$(OUT)/obj/tests/%.o: DEFINES += -Itests
$(SUPPORT): $(call objects,$(wildcard tests/support/*.c))
	@$(RM) $@
	@$(AR) rcs $@ $^

$(OUT)/tests/%: $(OUT)/obj/tests/%.o $(SUPPORT) $(ARCHIVE)
	@mkdir -p $(@D)
	@echo "  LD $@"
	@$(LINK) $(if $(filter fuzz_%,$(@F)),-fsanitize=fuzzer) $^ $(LIBS) -lcmocka -o $@

# Not sanitized, since they are loaded into other people's programs too.
PRELOADS = $(patsubst %.c,$(OUT)/%.so,$(filter-out $(UNBUILT),$(wildcard tests/*/preload_*.c)))
$(OUT)/tests/%.so: tests/%.c
	@mkdir -p $(@D)
	@echo "  LD $@"
	@$(CC) $(SOURCE_FLAGS) $(WARNINGS) $(CFLAGS) -fPIC -shared $< $(PRELOAD_LIBS) -o $@

# One sanitized build serves the tests and the fuzzers. Plugins are tested as they ship.
CHECKED_CC ?= clang
CHECKED = $(SUBMAKE) OUT=build/checked CC='$(CHECKED_CC)' CFLAGS='-O1 -g -Werror' \
	SANITIZE='-fsanitize=address,undefined,fuzzer-no-link -fno-sanitize-recover=all'

# So that any of its files can be asked for by name.
ifeq ($(OUT),build)
CHECKED_GOALS := $(filter build/checked/%,$(MAKECMDGOALS))
$(CHECKED_GOALS): checked-goals
	@:
checked-goals:
	@+$(CHECKED) $(CHECKED_GOALS)
endif

.PHONY: checked-goals check test test-deps test-programs checked lint lint-steps format fuzz bench

test-deps:
	@deploy/packages.sh install $(sort $(BUILD_PACKAGES) $(TEST_PACKAGES))
	@deploy/packages.sh unpack build/hosts $(HOST_PACKAGES)
	@+$(SUBMAKE) -s build/peers/installed

build/peers/installed: tests/peers/package.json tests/peers/package-lock.json
	@echo 'Installing the independent peers of tests/peers/package.json with npm'
	@mkdir -p $(@D)
	@cp $^ $(@D)
	@cd $(@D) && npm ci --ignore-scripts --no-audit --no-fund --loglevel=error
	@touch $@

test-programs: $(PROGRAMS) $(call programs,test probe fuzz) $(PRELOADS)

checked:
	@+$(CHECKED) test-programs

test: test-deps
	@+$(SUBMAKE) all
	@+$(SUBMAKE) checked
	@VECTORS='$(VECTORS)' $(PYTHON) -B -m pytest -c tests/pytest.ini -n 4 --dist loadfile $(or $(TESTS),tests)

# One login of each kind.
CHECK_LOGINS := $(addprefix tests/integration/, \
	dids/test_did_challenge.py::test_each_key_type_logs_in \
	dids/test_tokens.py::test_a_token_works_once_and_only_for_its_account \
	accounts/test_accounts.py::test_a_token_works_wherever_a_password_does \
	passkeys/test_passkey.py::test_named_and_discoverable_logins)

check: test-deps
	@+$(CHECKED) $(patsubst $(OUT)/%,build/checked/%,$(PROGRAMS) $(call programs,test))
	@$(PYTHON) -B -m pytest -c tests/pytest.ini -n 2 tests/unit $(CHECK_LOGINS)

fuzz: test-deps
	@+$(SUBMAKE) checked
	@FUZZ_SECONDS=$(FUZZ_SECONDS) $(PYTHON) -B -m pytest -c tests/pytest.ini -n auto tests/fuzz

bench: test-deps
	@+$(SUBMAKE) all $(call programs,bench)
	@for script in $(BENCH) chart; do \
		PYTHONPATH=tests $(PYTHON) -B tests/bench/$$script.py || exit; done

tree = $(sort $(shell find .ci include service auth-protocols deploy docker tests \
	-name '$(1)' 2>/dev/null))
TIDIED = $(patsubst %.c,build/lint/%.tidy,$(filter-out $(UNBUILT),$(call tree,*.c)))

lint: test-deps
	@deploy/packages.sh install $(LINT_PACKAGES)
	@+$(SUBMAKE) -k lint-steps

lint-steps: $(TIDIED) $(LINT_STEPS)
	@clang-format --dry-run --Werror $(call tree,*.[ch])
	@$(PYTHON) -m flake8 --max-line-length 100 tests
	@$(PYTHON) -B tests/layers.py
	@shellcheck .ci/run $(call tree,*.sh)
	@build/peers/node_modules/.bin/eslint --config tests/peers/eslint.config.mjs \
		$(call tree,*.mjs) $(call tree,*.js)

# gcc's warnings here, and clang's in the sanitized build, are errors.
build/lint/tests/%.tidy: DEFINES += -Itests
build/lint/%.tidy: %.c .clang-tidy
	@mkdir -p $(@D)
	@$(CC) $(SOURCE_FLAGS) $(WARNINGS) -Werror -fsyntax-only -MMD -MP -MT $@ -MF $@.d $<
	@clang-tidy --quiet $< -- $(SOURCE_FLAGS) >$@.log 2>&1 || { cat $@.log; exit 1; }
	@touch $@

format:
	@clang-format -i $(call tree,*.[ch])

-include $(shell find build/lint -name '*.d' 2>/dev/null)
