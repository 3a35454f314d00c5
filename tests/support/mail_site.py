"""A throwaway machine with Debian's Dovecot and Postfix, as their packages' scripts leave them."""
import os
import shutil
import signal

from . import dovecot, paths, tls
from .installed import Machine
from .processes import run
from .system import PASSWORD, children_of, crypt

NAME, OTHER_NAME = "mail.example.org", "imap.example.net"
PROTOCOL = {"2.3": "protocols = $protocols imap", "2.4": "protocols {\n  imap = yes\n}"}

# The shell stays as process 1, to reap the servers.
ISOLATE = """
mount -n -t tmpfs tmpfs "$0"
overlay() {
    mkdir "$0/$1" "$0/$1.work"
    mount -n -t overlay -o "lowerdir=$2/$1,upperdir=$0/$1,workdir=$0/$1.work" overlay "/$1"
}
overlay etc "$1/etc:"
overlay var ""
mount -n -t tmpfs -o mode=755 tmpfs /run
mount -n -t tmpfs -o mode=755 tmpfs /home
ip link set lo up
overlay usr "$1/usr:$2"
echo isolated
while :; do sleep 3600 & wait; done
"""

INSTALL = """
hosts=$1 dovecot=$2 cert=$3 key=$4
/usr/libexec/didauthd/setup
for user in dovecot dovenull postfix; do
    getent passwd $user >/dev/null || useradd --system --user-group $user
done
groupadd --system --force postdrop
echo "127.0.0.1 localhost {names}" >/etc/hosts
rm -rf /etc/dovecot /etc/postfix /var/spool/postfix /var/lib/postfix
# Another Dovecot must not find the modules of the usual one.
(cd "$hosts" && find usr/lib/dovecot/modules -type f) | while read -r file; do
    [ -e "$dovecot/$file" ] || rm "/$file"
done

mkdir -p /etc/dovecot/private /var/lib/dovecot /var/spool/postfix
cp -R "$dovecot/usr/share/dovecot/conf.d" /usr/share/dovecot/dovecot.conf /etc/dovecot
cp "$dovecot/etc/pam.d/dovecot" /etc/pam.d
# Debian 12 has its units in /lib.
unit=$dovecot/lib/systemd/system/dovecot.service
[ ! -e "$unit" ] || cp "$unit" /usr/lib/systemd/system
echo '{protocol}' >/usr/share/dovecot/protocols.d/imapd.protocol
cp "$cert" /etc/ssl/certs/ssl-cert-snakeoil.pem
cp "$key" /etc/ssl/private/ssl-cert-snakeoil.key
ln -s /etc/ssl/certs/ssl-cert-snakeoil.pem /etc/dovecot/private/dovecot.pem
ln -s /etc/ssl/private/ssl-cert-snakeoil.key /etc/dovecot/private/dovecot.key

cp -R "$hosts/etc/postfix" /etc
cd /etc/postfix
cat /usr/share/postfix/main.cf.debian /usr/share/postfix/main.cf.tls >main.cf
echo 'myhostname = {name}' >>main.cf
cp /usr/share/postfix/master.cf.dist master.cf
touch dynamicmaps.cf
# Postfix waits for a fresh file to cool.
touch -d @0 main.cf
"""

# Everything that an undo must give back.
SNAPSHOT = """
doveconf -n; postconf -n; postconf -M
find /etc/dovecot /etc/postfix /etc/didauthd -printf '%p %y %u %g %m %l\\n' \\
    -type f -exec sha256sum {} + | sort
systemctl is-active didauthd && echo active
systemctl is-enabled didauthd && echo enabled
systemctl is-active dovecot && echo dovecot
"""

# Runs in the machine's network: LOGIN PROTOCOL HOST CA-FILE USER, with the password as input.
LOGIN = """
import imaplib, smtplib, ssl, sys
protocol, host, ca_file, user = sys.argv[1:]
context = ssl.create_default_context(cafile=ca_file)
try:
    if protocol == "imap":
        client = imaplib.IMAP4_SSL(host, ssl_context=context)
        client.login(user, input())
        assert client.select("INBOX")[0] == "OK"
    else:
        client = smtplib.SMTP(host, 587, "localhost")
        client.starttls(context=context)
        client.login(user, input())
    print("OK")
except (imaplib.IMAP4.error, smtplib.SMTPAuthenticationError) as refusal:
    print(refusal)
"""


def stage(folder):
    """What the packages hold, but with the sanitized didauth, and a stand-in for systemctl."""
    run("make", "-C", paths.PROJECT, "install", f"DESTDIR={folder}", "PREFIX=/usr",
        *(f"{name}={os.environ[name]}" for name in {"DOVECOT_ROOT"} & set(os.environ)), timeout=900)
    shutil.copy(paths.DIDAUTH, folder / "usr/bin")
    shutil.copy(paths.PROJECT / "tests/deploy/systemctl.sh", folder / "usr/bin/systemctl")
    return folder


class MailSite(Machine):
    """Its one user is alice, with PASSWORD. Its certificate has NAME and OTHER_NAME.

    It has process ids of its own, so all that runs in it ends with it.
    """

    def __init__(self, servers, scratch):
        layers = scratch / "site"
        layers.mkdir()
        packages = "".join(f"{root}/usr:" for root in dict.fromkeys([dovecot.ROOT, paths.HOSTS]))
        self.holder = servers.start(
            ["unshare", "--mount", "--net", "--pid", "--kill-child", "--mount-proc",
             "--propagation", "private", "sh", "-ec", ISOLATE, layers, stage(scratch / "staged"),
             packages], scratch / "site.log", cwd="/")
        servers.started[-1] = self  # so that the group calls stop()
        self.holder.wait_for_log("isolated")
        first_pid, = children_of(self.holder.process.pid)
        self.enter = ["nsenter", "--mount", "--net", "--pid", "--target", first_pid]

        self.authority = tls.Authority(scratch)
        identity = self.authority.issue(OTHER_NAME, NAME)
        self.shell(INSTALL.format(name=NAME, names=f"{NAME} {OTHER_NAME}",
                                  protocol=PROTOCOL[dovecot.SERIES]),
                   paths.HOSTS, dovecot.ROOT, identity.cert, identity.key)
        self.shell("""
            for user in $(awk -F: '$3 >= 1000 && $1 != "nobody" {print $1}' /etc/passwd); do
                sed -i "/^$user:/d" /etc/passwd /etc/shadow
            done
            useradd --create-home --password "$1" alice
            systemctl restart dovecot
            postfix start
            cp -a /etc/dovecot /etc/postfix /etc/didauthd /home""", crypt(PASSWORD))

    def stop(self):
        for pid in children_of(self.holder.process.pid):
            os.kill(pid, signal.SIGKILL)
        self.holder.process.wait(30)

    def shell(self, script, *arguments, **options):
        return self.run("sh", "-ec", script, "sh", *arguments, **options).stdout

    def snapshot(self):
        return self.run("sh", "-c", SNAPSHOT, status=None).stdout

    def reset(self):
        """Gives the next test the stock configuration, and an empty store."""
        self.shell("""
            rm -rf /run/hook /var/lib/didauthd-setup
            systemctl stop didauthd
            systemctl disable didauthd
            rm -rf /var/lib/didauthd/* /run/units/didauthd.log
            for name in dovecot postfix didauthd; do
                ! diff -r --no-dereference /home/$name /etc/$name >/dev/null || continue
                rm -r /etc/$name
                cp -a /home/$name /etc
                case $name in
                dovecot) systemctl restart dovecot ;;
                postfix) postfix reload ;;
                esac
            done
            : >/run/units/asked""")

    def password_login(self, protocol, user, password):
        """"OK", or the refusal."""
        return self.run("/usr/bin/python3", "-c", LOGIN, protocol, NAME, self.authority.cert, user,
                        input=password).stdout.strip()
