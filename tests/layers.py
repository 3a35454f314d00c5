"""A lint step: includes and calls point one way, as docs/architecture.md lists the layers."""
import graphlib
import pathlib
import re
import sys

PROJECT = pathlib.Path(__file__).resolve().parents[1]
ROOTS = ("service", "auth-protocols")

# A front end turns bytes into calls on the exchange, and knows no mechanism, key or store.
HIDDEN_FROM_FRONT_ENDS = re.compile(
    r"service/(crypto|store|did|jsonld|vc|webauthn)/|service/sasl/(?!(front|relay_transport)\.h)"
    r"|service/config/(?!\w+_options\.h)")
# Front ends include these, so they must not pass on what is hidden either.
FRONT_END_SIDE = re.compile(
    r"auth-protocols/|service/config/\w+_options\.h|service/sasl/relay_transport\.h")


def layers():
    """Each folder's rank, from the table in the docs."""
    page = (PROJECT / "docs/architecture.md").read_text().split("## Layers")[1].split("\n## ")[0]
    cells = re.findall(r"^\| (`.*?) \|", page, re.MULTILINE)
    return {folder: rank for rank, cell in enumerate(cells)
            for folder in re.findall("`(.+?)`", cell)}


def includes():
    """Pairs of a file and a header of ours that it includes, as paths from the top."""
    for path in sorted(path for root in ROOTS for path in (PROJECT / root).rglob("*.[ch]")):
        for name in re.findall(r'^#include "(.+)"', path.read_text(), re.MULTILINE):
            for root in ROOTS:
                if (PROJECT / root / name).exists():
                    yield str(path.relative_to(PROJECT)), f"{root}/{name}"


def breaches():
    ranks = layers()

    def layer(path):
        return next((folder for folder in ranks if path.startswith(folder + "/")), None)
    for source, header in includes():
        low, high = layer(source), layer(header)
        if low is None or high is None:
            yield f"{source} or {header} is in no layer of docs/architecture.md"
        elif low != high and ranks[high] >= ranks[low]:
            yield f"{source} includes {header}, which is not in a lower layer"
        elif FRONT_END_SIDE.match(source) and HIDDEN_FROM_FRONT_ENDS.match(header):
            yield f"{source} includes {header}, which a front end may not know"


def circles():
    """Files that call each other by name, however indirectly."""
    code = {str(path.relative_to(PROJECT)): re.sub(r"(?s)/\*.*?\*/", "", path.read_text())
            for root in ROOTS for path in (PROJECT / root).rglob("*.c")}
    homes = {}
    for file, text in code.items():
        for name in re.findall(r"^(?!static)\w[\w *]*?(\w+)\([^;{]*\)\n{", text, re.MULTILINE):
            homes.setdefault(name, set()).add(file)
    callees = {file: {home for name in re.findall(r"(?<![.>\w])(\w+)\(", text)
                      if file not in homes.get(name, ()) for home in homes.get(name, ())}
               for file, text in code.items()}
    try:
        graphlib.TopologicalSorter(callees).prepare()
    except graphlib.CycleError as error:
        yield "these call each other in a circle: " + " <- ".join(error.args[1])


if __name__ == "__main__":
    sys.exit("\n".join([*breaches(), *circles()]) or None)
