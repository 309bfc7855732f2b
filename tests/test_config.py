import pytest

from zyon.config import Config, load_config
from zyon.errors import BadInput

TEXT = """\
# Seuil en µV
version: 1
memory:
  rings_mb: 64
limits:
  max_width_us: 500
filter:
  kind: custom
  taps: [0.5, -0.5]
detector:
  kind: static
  threshold_uv: 80
  masked_channels: [0, 10]
"""


@pytest.fixture
def load(tmp_path):
    def loaded(content):
        path = tmp_path / "zyon.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_config(path)

    return loaded


def test_values_arrive_and_the_rest_are_defaults(load):
    config = load(TEXT)
    assert (config.memory.rings_mb, config.memory.cpu1_mb) == (64, 16)
    assert (config.limits.max_width_us, config.filter.taps) == (500, (0.5, -0.5))
    assert (config.detector.threshold_uv, config.detector.masked_channels) == (80.0, (0, 10))


@pytest.mark.parametrize("content", ["", "# nothing\n", "detector:\n", "---\n"])
def test_an_empty_file_or_section_is_the_defaults(load, content):
    assert load(content) == Config()


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        f"{TEXT}# \N{LEFT DOUBLE QUOTATION MARK}quiet\N{HORIZONTAL ELLIPSIS}".encode("cp1252"),
        f"# Порог\n{TEXT}".replace("µ", "u").encode("cp1251"),
        f"```yaml\n{TEXT}```\n",
        TEXT.replace("static", "Static").replace("custom", "\uff43ustom") + "profile: BioCam-X\n",
        TEXT.replace("limits", "\N{ZERO WIDTH SPACE}limits").replace(": ", ":\N{THIN SPACE}"),
        TEXT.replace("[0, 10]", "[&first 0, 10]") + "sync: {<<: {period_ms: 1000}}\n",
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("\n", " \t\n\t\n"),
        TEXT.replace(": ", ":\t"),
        TEXT.replace(" ", "\N{NO-BREAK SPACE}"),
        TEXT.replace("500", "0500").replace("10]", "010]"),
        TEXT.replace("500", "5e2").replace("80", "'80.0'"),
    ],
)
def test_it_reads_the_same_however_it_was_saved(load, content):
    assert load(content) == load(TEXT)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("detector: [1, 2\nfilter: 3", "line 2: bad YAML"),
        ("detector:\n\tkind: static", "line 2: YAML is indented with spaces"),
        ("limits:\n  max_width_us: 5\n  max_width_us: 900", "line 3.*max_width_us is given twice"),
        ("- 1\n- 2", "the top level must hold `name: value` lines"),
        ("detecter: {}", "unknown key 'detecter'.*did you mean 'detector'"),
        ("detector: {refactory_ms: 1}", "did you mean 'refractory_ms'"),
        ("detector: {kind: medain}", "did you mean 'median'"),
        ("name:", "name must be text, but it has no value"),
        ("channel_mab: a.csv", "did you mean 'channel_map'"),
        ("channel_map: none.csv", "channel_map: cannot read .*none.csv: No such file"),
        ("channel_map: [[0, 1], [0, 1]]", r"puts channels 0 and 1 both at \[0, 1\]"),
        ("channel_map: [[0, 1], [5]]", r"gives channel 1 \[5\]; give \[row, column\]"),
        ("pitch_um: 0.042", "pitch_um of 0.042 is outside 1 to 10000"),
        ("name: a\n\0", "line 2 holds a zero byte"),
        ("detector: median", "detector must hold"),
        ("detector: {refractory_ms: '1,5'}", "detector.refractory_ms must be a number, not '1,5'"),
        ("detector: {refractory_ms: 1:30}", "must be a number"),
        ("detector: {refractory_ms: .nan}", "must be a number"),
        ("detector: {refractory_ms: yes}", "must be a number"),
        ("detector: {masked_channels: [1, 2.5]}", r"masked_channels\[1\] must be a whole number"),
        ("limits: {max_duty_percent: 100}", "max_duty_percent of 100 is outside 0 to 99"),
        ("profile: biocam", "unknown profile 'biocam'"),
        ("link: {channel_order: [0, 2, 2]}", "channel_order lacks channel 1"),
        ("link: {valid_bits: [dvall]}", "did you mean 'dval'"),
        ("link: {word_clock_mhz: 85}", "word_clock_mhz of 85 is outside 40 to 66"),
        ("link: {pins: {in_x0: LA34}}", "in_x0 is on 'LA34'; give one of LA00 to LA33"),
        ("link: {pins: {out_x1: FMC_LA02}}", "in_x0 and out_x1 are both on LA02"),
        ("link: {pins: {in_clock: LA20}}", "LA20, which cannot carry a clock"),
        ("link: {pins: {swapped: [in_clok]}}", "did you mean 'in_clock'"),
        ("sync: {width_ms: 900}", "width_ms of 900 is outside 0 to 500"),
        ("memory: {linux_mb: 400}", "memory: the partitions need 592 MB"),
        ("version: 2\nnew_key: 1", "reads configuration version 1, not 2"),
        ("a: !!python/object/apply:os.getcwd []", "bad YAML"),
        ("a: " + "[" * 5000, "bad YAML"),
        ("a: 2026-13-45", "bad YAML"),
        (b"\x00\x00\x01\x02\xff", "not a text file"),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_a_mistake_is_named_with_its_file(load, content, message):
    with pytest.raises(BadInput, match=rf"zyon\.yaml.*{message}"):
        load(content)
