"""Prints line coverage by folder, and each refusal in verification that no test reached."""
import bisect
import collections
import json
import pathlib
import re
import subprocess
import sys

PROJECT = pathlib.Path(__file__).resolve().parents[2]
VERIFYING = [f"service/{name}"
             for name in "crypto did jsonld vc webauthn account policy sxover sasl".split()]
# The two ways to fail, and the local functions and macros that wrap them.
REFUSAL = re.compile(r"(?<=[\s(!])(refuse|fault_set|run_error|run_drop|ambiguous|damaged|expected|"
                     r"malformed|mismatch)\(")


def measured_files(build):
    """What llvm-cov knows of each of the product's C files, by its path from the top."""
    merged = build / "merged.profdata"
    subprocess.run(["llvm-profdata", "merge", "-o", merged, *build.glob("profiles/*.profraw")],
                   check=True)
    sources = [path for top in ("service", "auth-protocols")
               for path in (PROJECT / top).rglob("*.c")
               if path.parent.name != "cyrus"]  # plugins are tested as they ship, uncounted
    objects = [build / "obj" / path.relative_to(PROJECT).with_suffix(".o") for path in sources]
    objects = [path for path in objects if path.exists()]
    # Its warning of mismatched data is about inline functions of headers, which are not reported.
    text = subprocess.check_output(
        ["llvm-cov", "export", "--skip-functions", "--skip-expansions", "--instr-profile", merged,
         *(f"--object={path}" for path in objects[1:]), objects[0]])
    return {pathlib.Path(file["filename"]).resolve().relative_to(PROJECT): file
            for file in json.loads(text)["data"][0]["files"] if file["filename"].endswith(".c")}


def refusals(path, segments):
    """(line number, whether it was reached) of each. Many share a line with their condition."""
    starts = [segment[:2] for segment in segments]
    for number, line in enumerate((PROJECT / path).read_text().splitlines(), 1):
        for found in REFUSAL.finditer(line) if line.startswith("\t") else ():
            at = bisect.bisect_right(starts, [number, found.start() + 1]) - 1
            # Counts are differences, which a process killed on its way can leave below zero.
            yield number, at >= 0 and 0 < segments[at][2] < 2 ** 62


def row(name, sums):
    reached = f"{sums['reached']} of {sums['refusals']}" if sums["refusals"] else ""
    return f"{name:26}{sums['count']:7}{sums['covered'] / sums['count']:9.1%}  {reached}".rstrip()


def main(build):
    folders, missed = collections.defaultdict(collections.Counter), []
    for path, file in sorted(measured_files(build).items()):
        folder = "/".join(path.parent.parts[:2])
        folders[folder].update(file["summary"]["lines"])
        for number, reached in refusals(path, file["segments"]) if folder in VERIFYING else ():
            folders[folder].update(refusals=1, reached=int(reached))
            missed += [] if reached else [f"{path}:{number}: no test reached this refusal"]
    print(*missed, f"{'Folder':26}{'Lines':>7}{'Covered':>9}  Refusals reached", sep="\n")
    for name, sums in [*folders.items(), ("All", sum(folders.values(), collections.Counter()))]:
        print(row(name, sums))


if __name__ == "__main__":
    main(pathlib.Path(sys.argv[1]))
