"""How the cost of a did:webvh log grows with its length."""
import resource

from support import bench, dids, paths, webvh
from support.processes import run


def verifying(folder, entries):
    log = webvh.Log(dids.Key("Ed25519"))
    for _ in range(entries - 1):
        log.add()
    folder.mkdir()
    command = [paths.BUILD / "didauth", "resolve", "--log", log.save(folder), log.did]

    def case():
        # bench.cpu_seconds() counts ended processes in clock ticks: too coarse for a short log.
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        run(*command)
        return {"per_cpu_second":
                entries / (sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)}
    return case


if __name__ == "__main__":
    with bench.site() as (_, scratch):
        bench.compare("Entries of a did:webvh log verified by `didauth resolve`, with its start", {
            f"{entries} entries": verifying(scratch / str(entries), entries)
            for entries in (8, 80, 800)})
