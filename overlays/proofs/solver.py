"""Takes a harness through Yosys to a circuit of AND gates, and puts questions about it to ABC."""

import subprocess
from pathlib import Path

from amaranth import Cat, ClockDomain, Signal
from amaranth.back import rtlil
from pysat.formula import CNF
from pysat.solvers import Solver as SatSolver

from overlays import yosys
from overlays.proofs.harness import Harness, Proof
from zyon.errors import ZyonError

# The outputs. After them comes one for the inductive step of each claim and lemma.
_EVER_BROKEN, _EVER_UNTRUE, _STEPS = range(3)
# Every clock ticks at each step, and a vendor's cell may give anything.
_SCRIPT = """
read_rtlil harness.il
proc -norom
flatten
hierarchy -top harness
memory_collect
delete t:* t:$* %d t:$scopeinfo {cut}
memory_map
setundef -undriven -anyseq
async2sync
opt_expr -keepdc
wreduce -keepdc
opt_clean -purge
dffunmap
formalff -clk2ff
techmap
opt_expr
aigmap
setundef -zero
opt_clean
write_aiger -zinit harness.aig
"""


class Solver:
    """Answers for one harness, in a folder of its own."""

    def __init__(self, proof: Proof, folder: Path, has_bug: bool) -> None:
        self._proof, self._folder = proof, folder
        harness = Harness(has_bug)
        proof.write(harness)
        self.claims = list(harness.claims)
        self._names = [*harness.claims, *harness.lemmas]
        outputs = self._outputs(harness)
        harness.m.domains.sync = sync = ClockDomain()
        harness.m.d.comb += sync.rst.eq(0)
        ports = [sync.clk, *harness.inputs, outputs]
        text = rtlil.convert(harness.m, "harness", ports=ports, emit_src=False)
        (folder / "harness.il").write_text(text, encoding="utf-8")
        yosys.run(_SCRIPT.format(cut=" ".join(f"t:{each}" for each in proof.cut)), folder)

    def unproved(self) -> list[str]:
        depth = self._proof.depth
        if depth is None:
            said = self._abc(f"&get; &cone -O {_EVER_UNTRUE}; &put; scleanup; pdr")
            return [] if _verdict(said, "Property proved", "was asserted") else self._names
        if self._can_be(_EVER_UNTRUE, depth + 1, from_reset=True):
            return [f"something within {depth + 1} clocks of a reset"]
        return [
            name for n, name in enumerate(self._names) if self._can_be(_STEPS + n, depth + 1, False)
        ]

    def breaks_within(self, clocks: int) -> bool:
        """Whether some inputs break a claim, from reset on. Lemmas do not count."""
        return self._can_be(_EVER_BROKEN, clocks, from_reset=True)

    def _outputs(self, harness: Harness) -> Signal:
        m = harness.m
        excused, broken, untrue = Signal(), Signal(), Signal()
        counts = ~excused & Cat(harness.assumptions).all()
        claimed = Cat(harness.claims.values()).all()
        truths = Cat(*harness.claims.values(), *harness.lemmas.values())
        now_broken, now_untrue = broken | (counts & ~claimed), untrue | (counts & ~truths.all())
        m.d.sync += [excused.eq(~counts), broken.eq(now_broken), untrue.eq(now_untrue)]
        were_true = harness.lasted(truths.all(), self._proof.depth or 1)
        outputs = Signal(_STEPS + len(truths))
        m.d.comb += outputs.eq(
            Cat(now_broken, now_untrue, *(counts & were_true & ~each for each in truths))
        )
        return outputs

    def _can_be(self, output: int, clocks: int, from_reset: bool) -> bool:
        # Otherwise the registers become inputs, and so start as anything.
        start = "-i" if from_reset else "; comb"
        question = self._folder / "question.cnf"
        question.unlink(missing_ok=True)
        self._abc(
            f"&get; &cone -O {output}; &put; frames -F {clocks} {start}; cone -O {clocks - 1}; "
            f"&get; &write_cnf {question.name}"
        )
        with SatSolver("cadical195", CNF(str(question)).clauses) as solver:
            return bool(solver.solve())

    def _abc(self, commands: str) -> str:
        command = [str(yosys.folder() / "yosys-abc"), "-q", f"read_aiger harness.aig; {commands}"]
        return subprocess.check_output(command, cwd=self._folder, text=True)


def _verdict(said: str, yes: str, no: str) -> bool:
    if yes not in said and no not in said:
        raise ZyonError(f"ABC gave no verdict: {said.strip()}")
    return yes in said
