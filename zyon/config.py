"""The YAML configuration: docs/configuration.md."""

import dataclasses
import os
import re
import reprlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from zyon import channel_tables, typed
from zyon.abi.memory import Partitions
from zyon.abi.miniscope import exact_rate_hz
from zyon.abi.profile import BIOCAM_X, GRID_SIDE, PROFILES, ArrayProfile
from zyon.board.overlay.settings import BoardSettings
from zyon.cells import Cells
from zyon.dsp.imaging import event_chain
from zyon.dsp.parameters import ChainParameters, derive_parameters
from zyon.dsp.settings import ChainSettings, DetectorSettings, FieldSettings, FilterSettings
from zyon.errors import BadInput, unknown_name
from zyon.lines import Lines
from zyon.miniscope import MiniscopeSettings
from zyon.network import NetworkSettings, check_host_name
from zyon.protocol.keys import AllowedKeys
from zyon.protocol.messages import STREAM_MB_PER_S
from zyon.source import OpticsSettings, TissueSettings
from zyon.yamlfile import read_yaml

FORMAT_VERSION = 1
PITCHES_UM = (1.0, 10_000.0)
# The most is all of gigabit Ethernet.
STREAMS_MB_PER_S = (0.5, 125.0)
_FILE_ENDING = re.compile(r"\.[A-Za-z]{3,4}$")


@dataclass(frozen=True)
class Config(BoardSettings):
    """All that zyon.yaml can set, checked, with the defaults filled in."""

    version: int = FORMAT_VERSION
    name: str = "zyon"
    network: NetworkSettings = dataclasses.field(default_factory=NetworkSettings)
    stream_mb_per_s: float = STREAM_MB_PER_S
    keys: AllowedKeys = dataclasses.field(default_factory=AllowedKeys)
    overlay: Literal["bitstream", "mock"] = "bitstream"
    profile: str = BIOCAM_X.name
    channel_map: tuple[tuple[int, ...], ...] = ()  # Each channel's row and column.
    pitch_um: float | None = None
    memory: Partitions = dataclasses.field(default_factory=Partitions)
    filter: FilterSettings = dataclasses.field(default_factory=FilterSettings)
    detector: DetectorSettings = dataclasses.field(default_factory=DetectorSettings)
    field: FieldSettings | bool | None = None  # True is the defaults, and False none.
    tissue: TissueSettings = dataclasses.field(default_factory=TissueSettings)
    optics: OpticsSettings = dataclasses.field(default_factory=OpticsSettings)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.field, bool):
            object.__setattr__(self, "field", FieldSettings() if self.field else None)
        check_host_name(self.name)
        object.__setattr__(self, "profile", typed.plain_word(self.profile))
        if self.profile not in PROFILES:
            raise unknown_name("profile", self.profile, PROFILES)
        _check_channel_map(self.channel_map)
        typed.check_range("stream_mb_per_s", self.stream_mb_per_s, *STREAMS_MB_PER_S)
        if self.pitch_um is not None:
            typed.check_range("pitch_um", self.pitch_um, *PITCHES_UM)

    @property
    def array(self) -> ArrayProfile:
        profile = PROFILES[self.profile]
        if profile.is_miniscope and self.miniscope and self.miniscope.rate_hz:
            return replace(profile, rate_hz=exact_rate_hz(self.miniscope.rate_hz))
        return self.placed(profile)

    @property
    def mapped_array(self) -> ArrayProfile:
        """For a file, which may have other channels than `profile`: as many as the map places."""
        array = PROFILES[self.profile]
        return self.placed(replace(array, channels=len(self.channel_map) or array.channels))

    def placed(self, profile: ArrayProfile) -> ArrayProfile:
        """With its electrodes where this configuration puts them, if it does."""
        if self.channel_map and len(self.channel_map) != profile.channels:
            raise BadInput(
                f"channel_map places {len(self.channel_map)} channels, "
                f"but {profile.name} has {profile.channels}"
            )
        positions = tuple((row, column) for row, column in self.channel_map) or profile.positions
        return replace(profile, positions=positions, pitch_um=self.pitch_um or profile.pitch_um)

    @property
    def chain(self) -> ChainSettings:
        assert not isinstance(self.field, bool)
        return ChainSettings(self.filter, self.detector, self.field)


def chain_for(config: Config, profile: ArrayProfile, cells: Cells | None = None) -> ChainParameters:
    if profile.is_miniscope:
        if not cells:
            (config.miniscope or MiniscopeSettings()).settled(profile.rate_hz, Lines(config.lines))
        thresholds = cells.table["threshold_percent"].tolist() if cells else []
        return event_chain(profile, config.chain, thresholds)
    if config.miniscope:
        raise BadInput(f"the section miniscope is for that profile, and not for {profile.name}")
    return derive_parameters(config.chain, profile)


def _check_channel_map(places: tuple[tuple[int, ...], ...]) -> None:
    channel_at: dict[tuple[int, ...], int] = {}
    for channel, place in enumerate(places):
        if len(place) != 2 or not 0 <= min(place) <= max(place) < GRID_SIDE:
            raise BadInput(
                f"channel_map gives channel {channel} {reprlib.repr(list(place))}; "
                f"give [row, column], each from 0 to {GRID_SIDE - 1}"
            )
        if channel_at.setdefault(place, channel) != channel:
            raise BadInput(
                f"channel_map puts channels {channel_at[place]} and {channel} both at {list(place)}"
            )


def _table_names(sections: object) -> Iterator[tuple[tuple[str, ...], str]]:
    """Each setting that names a file in place of its values, and that name."""
    for keys in channel_tables.READERS:
        value = sections
        for key in keys:
            value = value.get(key) if isinstance(value, Mapping) else None
        if isinstance(value, os.PathLike):
            yield keys, os.fspath(value)
        elif isinstance(value, str) and _FILE_ENDING.search(value.strip()):
            # A card is edited on Windows and read on Linux.
            yield keys, value.strip().replace("\\", "/")


def _table_path(folder: Path, name: str) -> Path:
    return folder / os.path.expanduser(name)  # noqa: PTH111, since Path's raises for ~nobody.


def with_tables(sections: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A copy with each named file's values in its place. Never for what a client has sent."""
    filled = dict(sections)
    for keys, name in _table_names(sections):
        try:
            values = channel_tables.READERS[keys](_table_path(folder, name))
        except BadInput as error:
            raise BadInput(f"{'.'.join(keys)}: {error}") from None
        filled[keys[0]] = {**filled[keys[0]], keys[1]: values} if keys[1:] else values
    return filled


def _check_version(data: object) -> None:
    """Before anything else: a later format's new keys would be reported as misspelt."""
    version = data.get("version", FORMAT_VERSION) if isinstance(data, dict) else FORMAT_VERSION
    if typed.as_number(version) != FORMAT_VERSION:
        raise BadInput(
            f"this release reads configuration version {FORMAT_VERSION}, "
            f"not {reprlib.repr(version)}"
        )


def parse_config(data: object) -> Config:
    """Of values alone, so that no name from a client is ever opened."""
    _check_version(data)
    if named := next(_table_names(data), None):
        keys, name = named
        raise BadInput(
            f"{'.'.join(keys)} names the file {reprlib.repr(name)}, but a board opens no file "
            "for a client; send its values"
        )
    return typed.build(Config, data)


def read_sections(path: Path) -> dict[str, Any]:
    """The file's own sections, checked, with its tables read and no defaults filled in."""
    sections = read_yaml(path)
    try:
        _check_version(sections)
        if isinstance(sections, dict):
            sections = with_tables(sections, path.parent)
        parse_config(sections)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    return dict(sections or {})


def named_tables(path: Path) -> dict[str, Path]:
    """The files that a configuration names, by the names that it gives them."""
    return {name: _table_path(path.parent, name) for _, name in _table_names(read_yaml(path))}


def load_config(path: Path | None) -> Config:
    return Config() if path is None else parse_config(read_sections(path))
