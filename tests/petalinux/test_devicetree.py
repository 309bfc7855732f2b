import re
import shutil

import pytest

from petalinux.image.fit import compile_devicetree
from petalinux.image.stage import FILES, run
from zyon.abi.generate_devicetree import reserved_memory
from zyon.abi.memory import Partitions

# The nodes of the kernel's own tree that Zyon's refers to.
BOARD = """/dts-v1/;
/ {
    #address-cells = <1>;
    #size-cells = <1>;
    clkc: clocks { fclk-enable = <0>; };
    devcfg: configuration { };
    watchdog0: watchdog { };
    gem0: ethernet {
        #address-cells = <1>;
        #size-cells = <0>;
        phy-handle = <&phy>;
        phy: ethernet-phy@0 { reg = <0>; };
    };
};
"""


@pytest.fixture
def compiled(need, tmp_path):
    need("gcc", "dtc", "fdtget")
    (tmp_path / "zynq-zed.dts").write_text(BOARD)

    def compiled(partitions):
        tree = compile_devicetree(tmp_path, partitions, tmp_path)
        return lambda *query: run("fdtget", "--type", "u", tree, *query).split()

    return compiled


@pytest.mark.parametrize("partitions", [Partitions(), Partitions(cpu1_mb=3, rings_mb=300)])
def test_it_keeps_linux_out_of_the_declared_partitions(compiled, partitions):
    get = compiled(partitions)
    for name, region in partitions.reserved().items():
        node = f"/reserved-memory/zyon-{name}@{region.address:x}"
        assert get(node, "reg") == [str(region.address), str(region.size_bytes)]
        assert "no-map" in get("--properties", node)


def test_it_reserves_the_first_page_and_leaves_it_mapped(compiled):
    get, node = compiled(Partitions()), "/reserved-memory/cpu1-reset-vector@0"
    assert (get(node, "reg"), get("--properties", node)) == (["0", "4096"], ["reg"])


def test_it_keeps_three_clocks_on_arms_the_watchdog_and_names_no_phy(compiled):
    get = compiled(Partitions())
    assert get("/clocks", "fclk-enable") == ["7"]
    assert "reset-on-timeout" in get("--properties", "/watchdog")
    assert "phy-handle" not in get("--properties", "/ethernet")
    assert get("--list", "/ethernet") == []


@pytest.mark.parametrize("folder", ["dts", "dts/xilinx"])
def test_the_yocto_layer_reserves_them_in_the_kernels_own_tree(need, tmp_path, folder):
    """The stock ZedBoard machine boots that tree. The task is run as BitBake would, twice."""
    need("gcc", "dtc", "fdtget")
    append = (FILES / "meta-zyon/recipes-kernel/linux/linux-xlnx_%.bbappend").read_text()
    task = re.search(r"(?s)do_configure:append:zynq\(\) \{(.*)\}", append)[1]
    board = tmp_path / "arch/arm/boot" / folder / "zynq-zed.dts"
    board.parent.mkdir(parents=True)
    board.write_text(BOARD)
    shutil.copy(FILES / "devicetree/zyon.dtsi", tmp_path)
    (tmp_path / "zyon-memory.dtsi").write_text(reserved_memory(Partitions()))
    run("sh", "-ec", f"S={tmp_path} WORKDIR={tmp_path}\n{task * 2}")
    source = run("gcc", "-E", "-P", "-nostdinc", "-undef", "-x", "assembler-with-cpp", board)
    run("dtc", "--include", board.parent, "--out", tmp_path / "zed.dtb", "-", stdin=source)
    nodes = run("fdtget", "--list", tmp_path / "zed.dtb", "/reserved-memory").split()
    assert {f"zyon-{name}@{at.address:x}" for name, at in Partitions().reserved().items()} < {
        *nodes
    }
