"""A lint step: includes and calls point one way, as docs/architecture.md lists the layers, and
what a header declares has a name of its own."""
import collections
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
# These are for the files of their own layer alone.
PRIVATE = re.compile(r".*/private\.h|service/store/(backend\.h|embedded/|redis/)")
# A build has only one file of such a pair, so both may define a function.
ALTERNATIVE = re.compile(r".*(absent|/plugin/api_\w+)\.c")


def sources(pattern):
    """The text of each file that matches, without comments, by its path from the top."""
    return {str(path.relative_to(PROJECT)): re.sub(r"(?s)/\*.*?\*/", "", path.read_text())
            for root in ROOTS for path in sorted((PROJECT / root).rglob(pattern))}


def exported_functions(text):
    return re.findall(r"^(?!.*\bstatic )\w[\w *]*?(\w+)\([^;{]*\)\n{", text, re.MULTILINE)


def layers():
    """Each directory's rank, from the table in the docs."""
    page = (PROJECT / "docs/architecture.md").read_text().split("## Layers")[1].split("\n## ")[0]
    cells = re.findall(r"^\| (`.*?) \|", page, re.MULTILINE)
    return {directory: rank for rank, cell in enumerate(cells)
            for directory in re.findall("`(.+?)`", cell)}


def includes():
    """Pairs of a file and a header of ours that it includes, as paths from the top."""
    for file, text in sources("*.[ch]").items():
        for name in re.findall(r'^#include "(.+)"', text, re.MULTILINE):
            for root in ROOTS:
                if (PROJECT / root / name).exists():
                    yield file, f"{root}/{name}"


def breaches():
    ranks = layers()

    def layer(path):
        return next((directory for directory in ranks if path.startswith(directory + "/")), None)
    for source, header in includes():
        low, high = layer(source), layer(header)
        if low is None or high is None:
            yield f"{source} or {header} is in no layer of docs/architecture.md"
        elif low != high and ranks[high] >= ranks[low]:
            yield f"{source} includes {header}, which is not in a lower layer"
        elif low != high and PRIVATE.match(header):
            yield f"{source} includes {header}, which is private to its layer"
        elif FRONT_END_SIDE.match(source) and HIDDEN_FROM_FRONT_ENDS.match(header):
            yield f"{source} includes {header}, which a front end may not know"


def circles():
    """Files that call each other by name, however indirectly."""
    code = sources("*.c")
    homes = {}
    for file, text in code.items():
        for name in exported_functions(text):
            homes.setdefault(name, set()).add(file)
    callees = {file: {home for name in re.findall(r"(?<![.>\w])(\w+)\(", text)
                      if file not in homes.get(name, ()) for home in homes.get(name, ())}
               for file, text in code.items()}
    try:
        graphlib.TopologicalSorter(callees).prepare()
    except graphlib.CycleError as error:
        yield "these call each other in a circle: " + " <- ".join(error.args[1])


def repeated_names():
    """Exported functions, and the structs and enums of headers, that are defined in two places."""
    homes = collections.defaultdict(list)
    for file, text in sources("*.[ch]").items():
        for tag in set(re.findall(r"\b(?:struct|enum) (\w+) {", text)):
            homes[f"the type {tag}"].append(file)
        if not ALTERNATIVE.match(file):
            for name in set(exported_functions(text)) - {"main"}:
                homes[f"the function {name}"].append(file)
    for name, files in homes.items():
        is_shared = name.startswith("the function") or any(file.endswith(".h") for file in files)
        if is_shared and len(files) > 1:
            yield f"{name} is defined in " + " and ".join(files)


if __name__ == "__main__":
    sys.exit("\n".join([*breaches(), *circles(), *repeated_names()]) or None)
