"""Debian's Redis, alone, with Sentinels or as a Cluster, and just enough of a client."""
import hashlib
import os
import signal

from . import paths
from .processes import connect, free_port, run, wait_until

PROGRAMS = paths.HOSTS / "usr/bin"


def libraries():
    return {"LD_LIBRARY_PATH": ":".join(map(str, paths.HOSTS.glob("usr/lib/*-linux-*")))}


class RedisError(Exception):
    pass


def encode(words):
    words = [word if isinstance(word, bytes) else str(word).encode() for word in words]
    return b"*%d\r\n" % len(words) + b"".join(b"$%d\r\n%s\r\n" % (len(w), w) for w in words)


def read_reply(stream):
    line = stream.readline()
    kind, rest = line[:1], line[1:-2]
    if not line:
        raise ConnectionError("Redis closed the connection")
    if kind == b"-":
        raise RedisError(rest.decode())
    if kind == b"+":
        return rest
    number = int(rest)
    if kind == b":":
        return number
    if number < 0:
        return None
    if kind == b"$":
        return stream.read(number + 2)[:-2]
    return [read_reply(stream) for _ in range(number)]


class Redis:
    """A running server, which `servers` ends. `options` are further words of its command line."""

    def __init__(self, servers, scratch, *options, name="redis", unix=False, password=None,
                 env=None):
        self.servers, self.env = servers, env or {}
        self.folder = scratch / name
        self.folder.mkdir()
        self.password = password
        self.address = self.folder / "socket" if unix else free_port()
        self.url = f"unix:{self.address}" if unix else f"redis://127.0.0.1:{self.address}"
        self.options = [
            *(["--port", 0, "--unixsocket", self.address] if unix else ["--port", self.address]),
            *(["--requirepass", password] if password else []), *options]
        self.start()

    def start(self):
        """Starts it, empty unless a snapshot has been saved."""
        self.server = self.servers.start(
            [PROGRAMS / "redis-server", "--bind", "127.0.0.1", "--dir", self.folder,
             "--save", "", "--repl-diskless-sync-delay", 0, *self.options],
            self.folder / "log", env={**libraries(), **self.env})
        self.server.wait_until(self.answers, "Redis to answer")

    def answers(self):
        try:
            return self.command("PING") == b"PONG"
        except (OSError, RedisError):
            return False

    def command(self, *words, db=0):
        """One command, on a connection of its own. Strings come back as bytes."""
        commands = [("AUTH", self.password)] if self.password else []
        commands += [("SELECT", db), words] if db else [words]
        with connect(self.address) as connection, connection.makefile("rb") as stream:
            connection.sendall(b"".join(map(encode, commands)))
            return [read_reply(stream) for _ in commands][-1]

    def info(self, field):
        lines = self.command("INFO", "everything").decode().splitlines()
        return dict(line.split(":", 1) for line in lines if ":" in line).get(field)

    def epoch(self):
        """What begins each short-lived value that counts."""
        identity = self.info("run_id") + self.info("master_replid")
        return hashlib.sha1(identity.encode()).hexdigest()[:16]

    def kill(self):
        self.server.stop(signal.SIGKILL)

    def restart(self):
        self.kill()
        self.start()

    def pause(self):
        """Makes it hang, with its connections open. Call resume() before the test ends."""
        self.server.process.send_signal(signal.SIGSTOP)

    def resume(self):
        self.server.process.send_signal(signal.SIGCONT)

    def snapshot(self):
        self.command("SAVE")
        return (self.folder / "dump.rdb").read_bytes()

    def restore(self, snapshot):
        """Kills it if it is running, and starts it from the snapshot."""
        self.kill()
        (self.folder / "dump.rdb").write_bytes(snapshot)
        self.start()

    def follow(self, primary):
        """Makes it a replica, and waits until it has the primary's data."""
        self.command("REPLICAOF", "127.0.0.1", primary.address)
        wait_until(lambda: self.info("master_link_status") == "up", "the replica to catch up")

    def promote(self):
        self.command("REPLICAOF", "NO", "ONE")


class Sentinel(Redis):
    def __init__(self, servers, folder, port, lines, password):
        self.address, self.password = port, password
        folder.mkdir()
        lines = [f"port {port}", "bind 127.0.0.1", f"dir {folder}", *lines]
        lines += [f"requirepass {password}"] if password else []
        (folder / "conf").write_text("\n".join(lines) + "\n")
        self.server = servers.start(
            [PROGRAMS / "redis-sentinel", folder / "conf"], folder / "log", env=libraries())
        self.server.wait_until(self.answers, "the Sentinel to answer")

    def primary_port(self):
        return int(self.command("SENTINEL", "GET-MASTER-ADDR-BY-NAME", "main")[1])


class Watched:
    """A primary named "main", its replica, and Sentinels that are patient until told otherwise."""

    def __init__(self, servers, scratch, count=3, password=None):
        self.primary = Redis(servers, scratch, name="primary")
        self.replica = Redis(servers, scratch, name="replica")
        self.replica.follow(self.primary)
        ids = {free_port(): os.urandom(20).hex() for _ in range(count)}
        self.sentinels = [Sentinel(servers, scratch / f"sentinel{port}", port, [
            f"sentinel myid {ids[port]}",
            f"sentinel monitor main 127.0.0.1 {self.primary.address} {count // 2 + 1}",
            "sentinel down-after-milliseconds main 60000", "sentinel failover-timeout main 3000",
            f"sentinel known-replica main 127.0.0.1 {self.replica.address}",
            *(f"sentinel known-sentinel main 127.0.0.1 {other} {ids[other]}"
              for other in ids if other != port)], password) for port in ids]
        self.url = f"redis+sentinel://{','.join(f'127.0.0.1:{port}' for port in ids)}/main"

    def lose_primary(self):
        self.primary.kill()
        for sentinel in self.sentinels:
            sentinel.command("SENTINEL", "SET", "main", "down-after-milliseconds", 1500)

    def wait_for_failover(self):
        wait_until(lambda: self.replica.info("role") == "master", "the promotion", 60)


class Cluster:
    """Three primaries, of which the last has no slots yet, and the URL names only the first."""

    def __init__(self, servers, scratch):
        self.servers, self.scratch, self.nodes = servers, scratch, []
        for slots in ((0, 8191), (8192, 16383), None):
            node = self.add()
            node.command("CLUSTER", "SET-CONFIG-EPOCH", len(self.nodes))
            if slots:
                node.command("CLUSTER", "ADDSLOTSRANGE", *slots)
        self.join()
        self.url = f"redis+cluster://127.0.0.1:{self.nodes[0].address}"

    def add(self):
        bus = free_port()
        node = Redis(self.servers, self.scratch, "--cluster-enabled", "yes", "--cluster-port", bus,
                     "--cluster-allow-replica-migration", "no", name=f"node{bus}")
        node.bus, node.id = bus, node.command("CLUSTER", "MYID").decode()
        self.nodes.append(node)
        return node

    def join(self):
        for index, node in enumerate(self.nodes):
            for other in self.nodes[:index]:
                node.command("CLUSTER", "MEET", "127.0.0.1", other.address, other.bus)
        wait_until(lambda: all(
            b"cluster_state:ok" in node.command("CLUSTER", "INFO")
            and all(other.id.encode() in node.command("CLUSTER", "NODES") for other in self.nodes)
            for node in self.nodes), "the Cluster to form")

    def slot(self, key):
        return self.nodes[-1].command("CLUSTER", "KEYSLOT", key)

    def owner(self, slot):
        (port,) = (primary[1] for first, last, primary, *_ in
                   self.nodes[-1].command("CLUSTER", "SLOTS") if first <= slot <= last)
        return next(node for node in self.nodes if node.address == port)

    def begin_move(self, slot, target):
        """Moves the slot's keys, and returns a function that hands over the slot itself."""
        source = self.owner(slot)
        target.command("CLUSTER", "SETSLOT", slot, "IMPORTING", source.id)
        source.command("CLUSTER", "SETSLOT", slot, "MIGRATING", target.id)
        while keys := source.command("CLUSTER", "GETKEYSINSLOT", slot, 100):
            source.command("MIGRATE", "127.0.0.1", target.address, "", 0, 30000, "KEYS", *keys)

        def finish():
            for node in (target, *(node for node in self.nodes if node is not target)):
                node.command("CLUSTER", "SETSLOT", slot, "NODE", target.id)
        return finish

    def reshard(self, source, target, count):
        run(PROGRAMS / "redis-cli", "--cluster", "reshard", f"127.0.0.1:{source.address}",
            "--cluster-from", source.id, "--cluster-to", target.id, "--cluster-slots", count,
            "--cluster-yes", env=libraries())
