"""`make prove`: runs each proof, and then each again with a planted bug, which it must find."""

import argparse
import importlib
import importlib.util
import multiprocessing
import sys
import tempfile
import time
from pathlib import Path

from overlays.proofs.harness import Bug, Proof
from overlays.proofs.solver import Solver
from zyon.errors import ZyonError, exit_status, unknown_name

# Imported late, so that a process can plant its bug first.
_SUBJECTS = ("limits", "analog", "outputs", "register_port", "writers")


def all_proofs() -> dict[str, Proof]:
    modules = (importlib.import_module(f"overlays.proofs.{name}") for name in _SUBJECTS)
    return {proof.name: proof for module in modules for proof in module.PROOFS}


def _plant(bug: Bug) -> None:
    spec = importlib.util.find_spec(bug.module)
    assert spec and spec.origin and bug.module not in sys.modules
    source = Path(spec.origin).read_text(encoding="utf-8")
    if source.count(bug.right) != 1:
        raise ZyonError(f"{bug.module} no longer has `{bug.right}` once, to plant a bug in")
    sys.modules[bug.module] = module = importlib.util.module_from_spec(spec)
    exec(compile(source.replace(bug.right, bug.wrong), spec.origin, "exec"), vars(module))


def _attempt(job: tuple[str, Bug | None]) -> tuple[bool, str]:
    (name, bug), started_s = job, time.monotonic()
    if bug:
        _plant(bug)
    with tempfile.TemporaryDirectory() as scratch:
        solver = Solver(all_proofs()[name], Path(scratch), has_bug=bug is not None)
        if bug:
            passed = solver.breaks_within(bug.clocks)
            said = f"{'fails' if passed else 'DOES NOT FAIL'} when {bug.name}"
        else:
            unproved = solver.unproved()
            passed = not unproved
            said = f"proved: {'; '.join(solver.claims)}"
            said = said if passed else f"NOT PROVED: {'; '.join(unproved)}"
    return passed, f"{name:15} {time.monotonic() - started_s:4.0f} s  {said}"


def prove(names: list[str], left_out: list[str], with_bugs: bool) -> None:
    proofs = all_proofs()
    for name in names + left_out:
        if name not in proofs:
            raise unknown_name("proof", name, proofs)
    chosen = [name for name in names or proofs if name not in left_out]
    jobs = [(name, bug) for name in chosen for bug in (None, *proofs[name].bugs)]
    jobs = [(name, bug) for name, bug in jobs if with_bugs or not bug]
    failures = 0
    with multiprocessing.get_context("spawn").Pool(maxtasksperchild=1) as pool:
        for passed, line in pool.imap(_attempt, jobs):
            print(line, flush=True)
            failures += not passed
    if failures:
        raise ZyonError(f"{failures} of {len(jobs)} did not come out as they must")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="default: all")
    parser.add_argument("--without", action="append", default=[], metavar="NAME")
    parser.add_argument("--no-bugs", dest="bugs", action="store_false", help="plant none")
    arguments = parser.parse_args()
    return exit_status("prove", lambda: prove(arguments.names, arguments.without, arguments.bugs))


if __name__ == "__main__":
    sys.exit(main())
