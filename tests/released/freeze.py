"""Freezes this checkout's HEAD as a release: python -m tests.released.freeze

It writes a folder named by the commit, which is then committed and never changed. All releases
share the routines, the lab and the commands that are tried, so add to those and take nothing away.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import zyon_host
from tests.released import flags, header, outputs, protocol, python_names, settings, stored
from tests.released.facts import HERE, write_facts
from tests.support import ROOT


def _git(*words):
    return subprocess.check_output(["git", "-C", ROOT, *words], text=True).strip()


def freeze(folder, scratch):
    stored.write(folder / "stored")
    write_facts(
        folder / "stored.yaml", stored.read(folder / "stored", scratch, documented_only=True)
    )
    for name, facts in {
        "flags": flags.offered(),
        "settings": settings.offered(),
        "outputs": outputs.offered(scratch),
        "protocol": protocol.offered(scratch),
        "python": python_names.offered(scratch),
    }.items():
        write_facts(folder / "offered" / f"{name}.yaml", facts)
    (folder / "offered" / "import-paths.txt").write_text(
        "".join(f"{path}\n" for path in python_names.documented_paths())
    )
    (folder / "offered" / "header.c").write_text(header.probe())


def main():
    release = HERE / _git("rev-parse", "--short=7", "HEAD")
    if release.exists():
        sys.exit(f"{release} exists, and a release is frozen only once")
    if changed := _git("status", "--porcelain", "--", ".", ":!tests/released"):
        sys.exit(f"these are not as HEAD has them; commit or remove them:\n{changed}")
    if not Path(zyon_host.__file__).is_relative_to(ROOT):
        sys.exit(f"{zyon_host.__file__} is not this checkout's; install this one")
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch, "release")).mkdir()
        freeze(folder, Path(scratch))
        shutil.move(folder, release)
    print(release)


if __name__ == "__main__":
    main()
