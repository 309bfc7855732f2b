"""What only the experimenter knows of an experiment, in the form that NWB asks for."""

import os
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any

import yaml

from zyon import typed
from zyon.errors import BadInput
from zyon.textfile import codec_of, read_text
from zyon.yamlfile import YamlLimits, parse_yaml

_AMOUNT = r"(\d+(\.\d+)?{})?"
_DURATION = "P(?=.)" + "".join(map(_AMOUNT.format, "YMWD"))
_DURATION += rf"(T(?=\d){''.join(map(_AMOUNT.format, 'HMS'))})?"
_AGE = re.compile(rf"{_DURATION}|{_DURATION}/({_DURATION})?|/{_DURATION}")
_WEIGHT = re.compile(r"(\d+(?:\.\d+)?) ?(kg|g|mg|ug|ng|pg)", re.IGNORECASE)
_SEXES = {"male": "M", "female": "F", "unknown": "U", "other": "O"}
_WORMS = ("Caenorhabditis elegans", "C. elegans")


Warn = Callable[[str], object]


def moment(name: str, text: str) -> datetime:
    """With no zone, it is this computer's."""
    try:
        parsed = datetime.fromisoformat(re.sub("Z$", "+00:00", text))
        return parsed if parsed.tzinfo else parsed.astimezone()
    except (ValueError, OverflowError, OSError):
        raise BadInput(
            f"{name} is {text!r}; write it as 2024-03-01 or 2024-03-01T14:30:00+01:00"
        ) from None


@dataclass
class Subject:
    """The animal or culture that was recorded, checked and written as NWB requires."""

    subject_id: str | None = None
    species: str | None = None
    sex: str | None = None
    age: str | None = None
    date_of_birth: str | None = None
    strain: str | None = None
    genotype: str | None = None
    weight: str | None = None
    description: str | None = None

    def __post_init__(self) -> None:
        if self.sex is not None:
            known = ("XO", "XX") if self.species in _WORMS else tuple(_SEXES.values())
            if (sex := _SEXES.get(self.sex.lower(), self.sex.upper())) not in known:
                raise BadInput(f"sex is {self.sex!r}; NWB takes {', '.join(known)}")
            self.sex = sex
        if self.age is not None:
            if not _AGE.fullmatch(self.age.upper()) or self.age.upper().startswith("P/"):
                raise BadInput(
                    f"age is {self.age!r}; write it as P30D for 30 days, P8W for 8 weeks, "
                    "or P8W/P12W for a range"
                )
            self.age = self.age.upper()
        if self.weight is not None:
            if not (weight := _WEIGHT.fullmatch(self.weight)):
                raise BadInput(f"weight is {self.weight!r}; write it as 21.5 g")
            self.weight = f"{weight[1]} {weight[2].lower()}"
        if self.date_of_birth is not None:
            moment("date_of_birth", self.date_of_birth)

    @property
    def missing(self) -> list[str]:
        needed = {name: getattr(self, name) for name in ("subject_id", "species", "sex")}
        needed["age"] = self.age or self.date_of_birth
        return [name for name, value in needed.items() if value is None]


@dataclass(frozen=True)
class Metadata:
    """What the experimenter adds to a recording, or to its NWB file."""

    subject: Subject = field(default_factory=Subject)
    session_description: str | None = None
    session_id: str | None = None
    session_start_time: str | None = None
    experiment_description: str | None = None
    experimenter: tuple[str, ...] = ()
    lab: str | None = None
    institution: str | None = None
    keywords: tuple[str, ...] = ()
    pharmacology: str | None = None
    slices: str | None = None
    location: str | None = None  # Of the electrodes.
    notes: str | None = None

    def __post_init__(self) -> None:
        if self.session_start_time is not None:
            moment("session_start_time", self.session_start_time)


def _as_text(value: object) -> Any:
    """Every value is text, and one that is empty is not given."""
    if isinstance(value, Mapping):
        given = {name: _as_text(each) for name, each in value.items()}
        return {name: each for name, each in given.items() if each is not None}
    if isinstance(value, list | tuple):
        return [each for each in map(_as_text, value) if each is not None]
    text = value.isoformat() if isinstance(value, date) else str(value).strip()
    if re.search("[\0\ud800-\udfff]", text):
        raise BadInput(f"{text!a} holds a letter that cannot be stored")
    return None if value is None or text in ("", "~", "null") else text


def read_metadata(path: Path, warn: Warn = warnings.warn) -> dict[str, Any]:
    text = read_text(path, YamlLimits().size_bytes)
    if not isinstance(parse_yaml(text, path), dict | None):
        raise BadInput(f"{path} must hold `name: value` lines")
    if not text.isascii() and codec_of(data := path.read_bytes())[0] == "utf-8-sig":
        try:
            data.decode()
        except UnicodeDecodeError:
            warn(f"{path} is read in the Western code page; if that is wrong, save it as UTF-8")
    # Again, with nothing taken for a number: subject 007 is not subject 7.
    plain = re.sub(r"[^\S\n]", " ", re.sub("[\u200b\u2060\ufeff]", "", text))
    given: dict[str, Any] = _as_text(yaml.load(plain, yaml.BaseLoader) or {})
    try:
        typed.build(Metadata, given)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    return given


MetadataLike = Metadata | Mapping[str, Any] | str | os.PathLike[str] | None


def checked_metadata(given: MetadataLike, warn: Warn = warnings.warn) -> dict[str, Any]:
    """Only what is given, as a recording keeps it."""
    if isinstance(given, str | os.PathLike):
        return read_metadata(Path(given), warn)
    facts = _as_text(asdict(given) if isinstance(given, Metadata) else given or {})
    typed.build(Metadata, facts)
    return {name: value for name, value in facts.items() if value}


def merged_metadata(recorded: Mapping[str, Any], given: Mapping[str, Any]) -> Metadata:
    """What is given now goes over what was given when recording."""
    # A later release may have recorded more.
    before = _as_text(asdict(typed.build(Metadata, _as_text(recorded), "metadata", lenient=True)))
    subject = {**before["subject"], **given.get("subject", {})}
    return typed.build(Metadata, {**before, **given, "subject": subject})


def metadata_words(recorded: Mapping[str, Any]) -> dict[str, str]:
    """A line for each fact, to be shown."""
    subject = recorded.get("subject")
    facts = {**(subject if isinstance(subject, dict) else {}), **recorded}
    return {
        str(name).replace("_", " "): ", ".join(
            map(str, value if isinstance(value, list) else [value])
        )
        for name, value in facts.items()
        if value and name != "subject"
    }
