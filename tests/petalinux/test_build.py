"""What `make image` does before and between its long stages."""

import subprocess
import sys

import pytest

from petalinux.image import card, kconfig, stage
from petalinux.image.stage import BuildError
from zyon.system.layout import KERNEL_BYTES


@pytest.mark.slow
@pytest.mark.parametrize(
    ("option", "content"), [("--config", "memory: {rings_mb: 600}"), ("--bitstream", "not one")]
)
def test_bad_input_is_refused_before_any_stage(tmp_path, option, content):
    (tmp_path / "given").write_text(content)
    command = [sys.executable, "-m", "petalinux.image", option, tmp_path / "given"]
    done = subprocess.run(command, cwd=stage.CHECKOUT, capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith(f"make image: {tmp_path / 'given'}")


def test_a_stage_is_made_again_only_for_new_inputs_or_after_a_failure(tmp_path, monkeypatch):
    monkeypatch.setattr(stage, "WORK", tmp_path)
    made = []
    for version in "112":
        stage.cached("stage", [version], made.append)
    assert len(made) == 2
    with pytest.raises(BuildError):
        stage.cached("stage", ["3"], lambda _: stage.run("false"))
    stage.cached("stage", ["2"], made.append)
    assert len(made) == 3


def test_a_setting_that_kconfig_overrode_is_named(tmp_path):
    (tmp_path / ".config").write_text("CONFIG_SMP=y\nCONFIG_FPGA=y\n")
    wanted = "CONFIG_SMP=y\nCONFIG_IPV6=y\n# CONFIG_FPGA is not set\n# CONFIG_USB is not set\n"
    with pytest.raises(BuildError, match=r": CONFIG_IPV6=y, # CONFIG_FPGA is not set$"):
        kconfig.check(wanted, tmp_path / ".config")


def test_a_kernel_that_would_spill_out_of_its_slot_is_refused(tmp_path):
    for name, size_bytes in (("card", 0), ("root", 1), ("fit", KERNEL_BYTES + 1)):
        (tmp_path / name).write_bytes(bytes(size_bytes))
    with pytest.raises(BuildError, match="16 MB"):
        card.write_slot(tmp_path / "card", "a", tmp_path / "root", tmp_path / "fit")
