"""Managing accounts as a site does: by the admin routes, and by the operator's commands."""
import itertools
import json
import subprocess

from . import paths
from .authenticator import Passkey
from .daemon import ADMIN_TOKEN, Daemon
from .redis import Redis

RP_ID = "example.org"
PASSKEYS = {"passkey.rp_id": RP_ID}

serial = itertools.count()


def fresh_name():
    return f"user{next(serial)}@example.org"


def replicas(servers, scratch, store, accounts=None, settings=None):
    """Two daemons on one Redis, or for "embedded" the same daemon twice."""
    settings = {**PASSKEYS, **(settings or {})}
    if store == "embedded":
        return [Daemon(servers, scratch, accounts, settings)] * 2
    settings["store.url"] = Redis(servers, scratch).url
    return [Daemon(servers, scratch, accounts, settings) for _ in range(2)]


def admin(daemon, path, body=None):
    """The status and JSON of an admin route."""
    reply = daemon.api(ADMIN_TOKEN).request("GET" if body is None else "POST", path, body)
    return reply.status, json.loads(reply.body)


def try_to_enrol(daemon, account, passkey, edit=None, name=None, **changes):
    status, offer = admin(daemon, "/v1/passkeys/options", {"account": account})
    if status != 200:
        return status, offer
    credential = passkey.create(offer["options"], **changes)
    if edit:
        edit(credential)
    return admin(daemon, "/v1/passkeys",
                 {"id": offer["id"], "credential": credential, "name": name})


def enrol(daemon, account, passkey=None, **changes):
    """Gives the passkey, with `listed` set to the id that the account lists it by."""
    passkey = passkey or Passkey()
    status, answer = try_to_enrol(daemon, account, passkey, **changes)
    assert status == 201, answer
    passkey.listed = answer["passkey"]["id"]
    return passkey


def create_token(daemon, account, *services):
    """The secret, and the id that the account lists it by."""
    status, answer = admin(daemon, "/v1/tokens",
                           {"account": account, "name": "Phone", "services": services})
    assert status == 201, answer
    return answer["secret"], answer["token"]["id"]


def describe(daemon, account):
    status, answer = admin(daemon, f"/v1/accounts/{account}")
    assert status == 200, answer
    return answer


def operate(daemon, *words, status=0, stdin=""):
    """Runs didauth with the daemon's configuration."""
    done = subprocess.run([paths.DIDAUTH, *words, "--config", daemon.config], text=True,
                          input=stdin, capture_output=True, timeout=60, check=False)
    assert done.returncode == status, done.stdout + done.stderr
    return done
