"""zyon new and zyon check."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import each_frame, planted, routine_file, serving, spin, zyon

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("here")]


def checked(routine, *flags):
    done = zyon("check", routine, "--json", "--seconds", 0.3, *flags)
    return done, json.loads(done.stdout)


def test_a_new_routine_passes_its_check_and_its_tests_and_runs_on_a_served_board():
    printed = zyon("new", "lab/my first-é.c").stdout
    assert "zyon check 'lab/my first-é.c'" in printed
    assert "zyon_pulse" in Path(re.search(r"all calls +(.*)", printed)[1]).read_text("utf-8")
    done = zyon("check", "lab/my first-é.c", "--seconds", 0.3)
    assert (done.returncode, done.stdout.split()[-1]) == (0, "passed")
    assert "warning" not in done.stdout + done.stderr
    for words in ("never measured on a board", "parameter threshold  6 spikes (int, 1 to 8192)"):
        assert words in done.stdout

    command = [sys.executable, "-m", "pytest", "-q", "lab/test_my_first_é.py"]
    assert "4 passed" in subprocess.run(command, capture_output=True, text=True).stdout

    with serving(planted(900, spikes=[(100, channel) for channel in range(6)])) as address:
        done = zyon("run", "lab/my first-é.c", "--board", address, "--json")
    summary = json.loads(done.stdout)
    assert (summary["stimuli"], summary["log"][-1]["text"]) == (1, "asked for 1 pulses")
    assert "frame 0: listening to 8 channels" in done.stderr


@pytest.mark.parametrize("name", ["mine", 'a"b', "", "-", "mine.c/x"])
def test_new_spoils_nothing(name):
    Path("mine.c").write_text("my work")
    done = zyon("new", "--", name)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert [path.read_text() for path in Path().iterdir()] == ["my work"]


def test_rate_flash_is_within_its_instructions_and_its_budget():
    done, report = checked("rate-flash")
    ordinary, everything = report["scenarios"]["ordinary"], report["scenarios"]["all channels"]
    assert (done.returncode, report["passed"], report["budget_cycles"]) == (0, True, 37_037)
    assert ordinary["spikes"] == pytest.approx(4096 * 5 * (0.3 - 0.028), rel=0.05), "less settling"
    assert ordinary["instructions"]["median"] <= 300
    assert everything["estimated_cycles"]["worst"] < report["budget_cycles"]


def test_the_counts_are_those_of_the_routine():
    def scenarios(body):
        code = each_frame(body, "static volatile char big[5000];")
        report = checked(routine_file(Path(), code))[1]
        return report["scenarios"], report["memory"]

    light, light_memory = scenarios(f"{spin(2)} (void)big;")
    heavy, heavy_memory = scenarios(f"""{spin(1002)} if (f->index == 9) {{
        {spin(5000)} volatile char deep[3000]; big[0] = deep[f->spike_count] = 1; }}
        if (f->index % 900 == 0) {{ zyon_pulse(1, 0, 200); zyon_pulse(2, 0, 2000); }}""")
    before, after = light["silence"]["instructions"], heavy["silence"]["instructions"]
    assert after["median"] - before["median"] == pytest.approx(1000, abs=60)
    assert after["worst"] - after["median"] == pytest.approx(5000, abs=30)
    assert heavy_memory["stack_bytes"] == pytest.approx(3000, abs=100)
    assert heavy_memory["variable_bytes"] >= 5000 > light_memory["stack_bytes"]
    assert heavy["bursts"]["stimuli"] == {
        **{"pulses": 6, "images": 0, "refused": {"width": 6}},
        **{"widest_us": 200, "closest_us": 50_000, "duty_percent": 0.4},
    }
    assert light["silence"]["spikes"] == 0 < light["ordinary"]["spikes"] < light["bursts"]["spikes"]


def test_a_routine_that_is_late_only_when_all_channels_fire_fails():
    done, report = checked(
        routine_file(Path(), each_frame(f"if (f->spike_count == 4096) {spin(30_000)}"))
    )
    assert (done.returncode, report["passed"]) == (1, False)
    assert [name for name, each in report["scenarios"].items() if each["late_frames"]] == [
        "all channels"
    ]
    assert "all channels: " in done.stderr and "missed the deadline, by up to 4" in done.stderr


def test_a_fault_fails_with_its_frame_and_line():
    done = zyon("check", routine_file(Path(), each_frame("\nif (f->index == 7) for (;;) {}")))
    assert (done.returncode, done.stdout.split()[-1]) == (1, "FAILED")
    assert "silence: in frame 7, the routine did not return" in done.stderr
    assert "(at routine.c:4)" in done.stderr


@pytest.mark.parametrize("forgotten", ["> 0", "== 32767", "== -32767"])
def test_a_routine_that_forgets_positive_or_extreme_peaks_fails(forgotten):
    code = f"if (f->spike_count) assert(!(f->spikes[0].amplitude {forgotten}));"
    assert checked(routine_file(Path(), each_frame(code)))[0].returncode == 1


def test_the_check_settles_and_blanks_as_a_run_does():
    code = """static uint32_t blind;
        blind += f->blind;
        if (f->index < 500 || f->index - 910 < 50) assert(f->blind && !f->spike_count);
        if (f->index == 900) zyon_pulse(0, 0, 100);
        if (f->index == 2000) zyon_fail("%u, %u", zyon_settle_frames(), blind);"""
    routine = routine_file(Path(), each_frame(code))
    told = [re.findall(r"gave up: (\d+), (\d+)", zyon(c, routine).stderr) for c in ("check", "run")]
    ((settling, blind),) = set(told[0]) | set(told[1])
    assert told[1] and 0 < int(settling) < int(blind)


@pytest.mark.parametrize("command", ["check", "run"])
def test_a_faults_control_characters_are_shown_as_text(command):
    done = zyon(command, routine_file(Path(), each_frame(r'zyon_fail("\x1b[2Ja\a");')))
    assert "[2Ja" in done.stderr and not {"\x1b", "\a"} & set(done.stdout + done.stderr)


def test_check_takes_a_boards_array_and_the_users_values():
    code = each_frame("if (!f->index) zyon_pulse(0, 0, w[1]);", 'ZYON_ARRAY(int, w, 2, "");')
    with serving(planted(10, channels=5)) as address:
        _, report = checked(routine_file(Path(), code), "--board", address, "--set", "w=1,77")
    assert (report["channels"], report["scenarios"]["silence"]["stimuli"]["widest_us"]) == (5, 77)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("routine.c", "routine.c:2:1: error: unknown type name 'nonsense'\n    2 | nonsense here;"),
        ("routine", "did you mean routine.c?"),
        ("rate-flash --set window_ms=0", "outside its range"),
        ("rate-flash --seconds 0", "--seconds is above 0"),
        ("rate-flash --image 0=routine.c", "not a picture"),
        ("rate-flash --set window_ms=no.npy", "cannot read no.npy"),
    ],
)
def test_bad_input_to_check_gets_status_2(arguments, cause):
    routine_file(Path(), "nonsense here;")
    done = zyon("check", *arguments.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr and "Traceback" not in done.stderr
