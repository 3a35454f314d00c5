#!/bin/sh
# Stands in for systemctl on a throwaway machine: it starts the real programs, as their units say.
# A test may put a program at /run/hook, which is run first with the caller's pid and these words.
set -eu

verb=$1
unit=$2
state=/run/units/$unit
mkdir -p /run/units
echo "$*" >>/run/units/asked
[ ! -x /run/hook ] || /run/hook "$PPID" "$@"

is_active() {
	[ -e "$state.pid" ] && kill -0 "$(cat "$state.pid")" 2>/dev/null
}

is_ready() {
	case $unit in
	didauthd) grep -q ' is ready' "$state.log" ;;
	dovecot) [ -s /run/dovecot/master.pid ] ;;
	esac
}

start() {
	command=$(sed -n 's/^ExecStart=!*//p' "/usr/lib/systemd/system/$unit.service")
	install -d -o didauthd -g didauthd /run/didauthd
	rm -f "$state.log"
	touch "$state.log"
	# shellcheck disable=SC2086 # a list of words
	setsid $command >>"$state.log" 2>&1 </dev/null &
	echo $! >"$state.pid"
	until is_ready; do
		is_active || { cat "$state.log" >&2 && exit 1; }
		sleep 0.02
	done
}

# Dovecot's own shutdown takes seconds.
stop() {
	is_active || return 0
	case $unit in
	didauthd) kill "$(cat "$state.pid")" ;;
	dovecot) kill -KILL "-$(cat "$state.pid")" && rm /run/dovecot/master.pid ;;
	esac
	while is_active; do sleep 0.02; done
}

case $verb in
is-active) is_active ;;
is-enabled) [ -e "$state.enabled" ] ;;
enable) touch "$state.enabled" ;;
disable) rm -f "$state.enabled" ;;
reset-failed) ;;
stop) stop ;;
restart) stop && start ;;
reload) kill -HUP "$(cat "$state.pid")" ;;
*) echo "unknown command $verb" >&2 && exit 1 ;;
esac
