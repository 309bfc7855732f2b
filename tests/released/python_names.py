"""The Python names that the manual uses, with their parameters and their results' members."""

import inspect
import re
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cache
from importlib.util import find_spec
from pkgutil import resolve_name
from types import ModuleType

import numpy as np

import zyon_host
from tests.released.facts import literal
from tests.released.lab import new_lab, pinned_board
from tests.support import ROOT
from zyon.dsp.denoiser import calibrate
from zyon.sim.sources.oversampled import OversampledArray
from zyon.sim.sources.retina import Retina
from zyon_host.analysis.spikes import Trains
from zyon_host.experiments import load_experiment, reports_of
from zyon_host.testing import simulate

# Other classes are only ever returned, so they may gain fields and change their constructors.
_MADE_BY_USERS = re.compile(r"\.(Bridge|FlatLayout|LgnCell|OversampledArray|Retina|Trains|Trials)$")
_FILE_ENDINGS = ("bit", "h", "hwh", "local", "v", "xdc", "yaml")
# A member is promised if the page about its object has it as code. The last is the usual case.
_PAGES = {
    "spikes|trains": ("spike-analysis",),
    "fields": ("field-analysis",),
    "calcium": ("calcium-analysis",),
    "sync": ("sync",),
    "lsl": ("lsl",),
    "retina": ("tissue",),
    "oversampled|calibrate": ("denoiser",),
    "status": ("python-api", "recording"),
    "": (
        "python-api",
        "field-analysis",
        "security",
        "check_board",
        "close_the_loop",
        "pull_spikes",
    ),
}
_PROTOCOLS = ("__enter__", "__iter__", "__next__", "__len__")
_NOT_MEMBERS = {"given"}  # On its page it is a value, and by chance also a method.
_KINDS = inspect.Parameter


@cache
def _manual():
    files = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*.py")]
    return {path: path.read_text("utf-8") for path in [*files, *ROOT.glob("baremetal/*/*.py")]}


def documented_words(subject):
    pages = next(pages for about, pages in _PAGES.items() if re.search(about, subject))
    texts = {path: text for path, text in _manual().items() if path.stem in pages}
    code = [
        " ".join(re.findall(r"(?s)```python.*?```|`[^`\n]+`", text))
        if path.suffix == ".md"
        else text
        for path, text in texts.items()
    ]
    in_prose = ["close"] * ("python-api" in pages)
    return {*re.findall(r"\w+", " ".join(code)), *_PROTOCOLS, *in_prose} - _NOT_MEMBERS


def documented_paths():
    """Each that the manual names, with what is above it and what any package among them exports."""
    text = "\n".join(_manual().values())
    paths = set(re.findall(r"(?<![\w/.-])zyon(?:_host)?(?:\.\w+)+", text))
    paths = {path for path in paths if path.rpartition(".")[2] not in _FILE_ENDINGS}
    for module, names in re.findall(r"from (zyon[\w.]*) import (\w+(?:, \w+)*)", text):
        paths |= {f"{module}.{name}" for name in names.split(", ")}
    paths |= set(re.findall(r"python -m ([\w.]*\w)", text))
    paths |= {path.rsplit(".", up)[0] for path in paths for up in range(path.count(".") + 1)}
    for path in [path for path in paths if path.startswith("zyon_host")]:
        paths |= {f"{path}.{name}" for name in getattr(resolve_name(path), "__all__", ())}
    return sorted(paths)


def of_signature(function):
    facts = ["can be called"]
    parameters = inspect.signature(function).parameters.values()
    for place, each in enumerate([each for each in parameters if each.name != "self"], 1):
        if each.kind in (_KINDS.VAR_POSITIONAL, _KINDS.VAR_KEYWORD):
            facts += [f"takes any {each.kind.description} arguments"]
            continue
        name = f"argument {place}" if each.kind is _KINDS.POSITIONAL_ONLY else each.name
        facts += [
            f"takes {name}" + (f"; in place {place}" * (each.kind is not _KINDS.KEYWORD_ONLY))
        ]
        if each.default is each.empty:
            facts += [f"requires {name}"]
        elif isinstance(each.default, str | int | float | tuple | None):
            facts += [f"defaults {name} to {literal(each.default)}"]
    return facts


def members(thing, words):
    """Fields, properties, attributes and methods alike: those among `words`, or with None all."""
    kind = thing if isinstance(thing, type) else type(thing)
    annotated = [name for base in kind.__mro__ for name in inspect.get_annotations(base)]
    names = {name for name in [*dir(thing), *annotated] if name[0] != "_" or name in _PROTOCOLS}
    if words is not None:
        # The manual says that the analysis gives dataclasses, and does not list their fields.
        is_result = is_dataclass(kind) and ".analysis." in kind.__module__
        names &= words | {field.name for field in (fields(kind) if is_result else ())}
    return sorted(names)


def is_ours(thing):
    return type(thing).__module__.startswith("zyon") and not isinstance(thing, Enum)


def _of_class(path, kind, words):
    if issubclass(kind, BaseException):
        bases = [base.__name__ for base in kind.__mro__[1:-1]]
        return {path: [f"is a {base}" for base in bases]}
    if issubclass(kind, Enum):
        return {path: [f"has {each.name}; as {literal(each.value)}" for each in kind]}
    facts = {path: of_signature(kind) if _MADE_BY_USERS.search(path) else []}
    for name in members(kind, words):
        # Board's and Block's are taken from instances, which have all that __init__ sets.
        if path.rpartition(".")[0] != "zyon_host":
            facts[path] += [f"has {name}"]
            if callable(method := getattr(kind, name, None)) and name[0] != "_":
                facts[f"{path}.{name}"] = of_signature(method)
    return facts


def of_name(path, words=None):
    if not path.startswith("zyon"):
        return {path: []} if find_spec(path) else {}  # Importing a benchmark needs its peers.
    try:
        thing = resolve_name(path)
    except (ImportError, AttributeError):
        return {}
    if isinstance(thing, type):
        return _of_class(path, thing, words)
    if isinstance(thing, ModuleType):
        return {path: ["can be imported"] if find_spec(path) else []}
    if callable(thing):
        return {path: of_signature(thing)}
    if isinstance(thing, tuple):
        return {path: [f"has {literal(item)}" for item in thing]}
    return {path: [] if path.endswith("__version__") else [f"is {literal(thing)}"]}


def _of_array(dtype):
    if not dtype.names:
        return [f"is an array; of {dtype.str}"]
    # Text may grow wider.
    kinds = {
        name: "text" if dtype[name].kind == "U" else dtype[name].base.str for name in dtype.names
    }
    return [f"has {name}; as field {n}; of {kinds[name]}" for n, name in enumerate(kinds, 1)]


def of_instance(path, thing, words=None, above=()):
    if isinstance(thing, np.ndarray):
        return {path: _of_array(thing.dtype)}
    if isinstance(thing, list | tuple) and thing and is_ours(thing[0]):
        return of_instance(f"{path}[0]", thing[0], words, above)
    if callable(thing):
        return {path: of_signature(thing)}
    if not is_ours(thing) or type(thing) in above:
        return {}
    names = members(thing, words)
    facts = {path: [f"has {name}" for name in names if hasattr(thing, name)]}
    for name in names:
        if name[0] != "_":
            member = getattr(thing, name, None)
            facts |= of_instance(f"{path}.{name}", member, words, (*above, type(thing)))
    return facts


def _instances(board):
    uploaded = board.upload("first.c", weights=[1, 2])
    signals = {"channels": [10], "waveforms": True, "snapshot_s": 0.002, "levels": True}
    blocks = board.run(0.1, "run", record_on_board="kept", **signals)
    next(blocks)  # The manual does this too.
    block, recording = list(blocks)[-1], zyon_host.open("run")
    experiment, retina = load_experiment("ripple"), Retina(profile=board.profile, keep_truth=True)
    reports = reports_of(simulate("ripple", [], config={"profile": "small-64"}))
    oversampled = OversampledArray(retina, noise_uv=11, settling=2)
    return {
        "board": board,
        "board.upload()": uploaded,
        "board.status()": board.status(),
        "board.samples()": board.samples([10]),
        "board.levels()": board.levels(),
        "board.projected_image()": board.projected_image(4),
        "board.recordings()": board.recordings(),
        "board.keys()": board.keys(),
        "board.audit()": board.audit(),
        "board.selftest()": board.selftest(),
        "block": block,
        "block.results[name]": block.results["answers"],
        "recording": recording,
        "recording.results[name]": recording.results["answers"],
        "experiment": experiment,
        "experiment.findings()": experiment.findings(reports),
        "reports_of()": reports,
        "trains": Trains.single([0.5], 1),
        "retina": retina,
        "retina.true_spikes()": retina.true_spikes(),
        "oversampled array": oversampled,
        "calibrate()": calibrate(oversampled.oversamples(0, 1)[0]),
    }


def offered(scratch, paths=None):
    """What is documented; or given the `paths` of earlier releases, all that there is today."""
    facts, words_of = {}, documented_words if paths is None else lambda _: None
    for path in documented_paths() if paths is None else paths:
        facts |= of_name(path, words_of(path))
    with (
        pinned_board(new_lab(scratch / "python")) as (address, _),
        zyon_host.connect(address, timeout_s=60) as board,
    ):
        for path, thing in _instances(board).items():
            facts |= of_instance(path, thing, words_of(path))
    return facts
