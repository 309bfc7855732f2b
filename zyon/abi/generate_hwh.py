"""The declaration as the hardware description from which PYNQ builds an overlay's drivers."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from zyon.abi import registers
from zyon.abi.schema import Register
from zyon.abi.video_registers import LIGHTCRAFTER, VideoMode

_AXI = "xilinx.com:interface:aximm:1.0"
IO_PLL_MHZ = 1000


def clock_divisors(clock_mhz: int, video: VideoMode) -> tuple[int, ...]:
    """Of the IO PLL, for FCLK0 to 2: the pipeline, the pixels, and the input delays' reference.

    Not frequencies, because PYNQ assumes a 50 MHz crystal where the ZedBoard has 33.333.
    """
    return (IO_PLL_MHZ // clock_mhz, video.pixel_ns, 5)


def _add_processor(modules: Element, used: tuple[int, ...]) -> None:
    module = SubElement(
        modules,
        "MODULE",
        INSTANCE="ps7",
        FULLNAME="/ps7",
        MODTYPE="processing_system7",
        IS_PL="FALSE",
        VLNV="xilinx.com:ip:processing_system7:5.5",
    )
    parameters = SubElement(module, "PARAMETERS")
    for clock in range(4):
        divisors = (used[clock] if clock < len(used) else 1, 1)
        for name, value in {
            f"PCW_FPGA_FCLK{clock}_ENABLE": int(clock < len(used)),
            f"PCW_FCLK{clock}_PERIPHERAL_DIVISOR0": divisors[0],
            f"PCW_FCLK{clock}_PERIPHERAL_DIVISOR1": divisors[1],
            f"PCW_FCLK{clock}_PERIPHERAL_CLKSRC": "IO PLL",
        }.items():
            SubElement(parameters, "PARAMETER", NAME=name, VALUE=str(value))
    buses = SubElement(module, "BUSINTERFACES")
    SubElement(buses, "BUSINTERFACE", NAME="M_AXI_GP0", TYPE="MASTER", VLNV=_AXI)
    SubElement(
        SubElement(module, "MEMORYMAP"),
        "MEMRANGE",
        INSTANCE=registers.INSTANCE,
        ADDRESSBLOCK="registers",
        BASEVALUE=f"{registers.BASE_ADDRESS:#x}",
        HIGHVALUE=f"{registers.BASE_ADDRESS + registers.REGISTERS.size_bytes - 1:#x}",
        MEMTYPE="REGISTER",
        MASTERBUSINTERFACE="M_AXI_GP0",
        SLAVEBUSINTERFACE="S_AXI",
    )


def _add_properties(parent: Element, **properties: object) -> None:
    for name, value in properties.items():
        SubElement(parent, "PROPERTY", NAME=name, VALUE=str(value))


def _add_register(parent: Element, register: Register) -> None:
    element = SubElement(parent, "REGISTER", NAME=register.name)
    common = {"DESCRIPTION": register.doc, "ACCESS": register.access.value}
    _add_properties(element, ADDRESS_OFFSET=f"{register.offset:#x}", SIZE=32, **common)
    field = SubElement(SubElement(element, "FIELDS"), "FIELD", NAME="VALUE")
    _add_properties(field, BIT_OFFSET=0, BIT_WIDTH=register.bits, **common)


def _add_pipeline(modules: Element) -> None:
    name = registers.INSTANCE
    module = SubElement(
        modules, "MODULE", INSTANCE=name, FULLNAME=f"/{name}", MODTYPE=name, VLNV=registers.VLNV
    )
    blocks = SubElement(module, "ADDRESSBLOCKS")
    block = SubElement(
        blocks, "ADDRESSBLOCK", NAME="registers", INTERFACE="S_AXI", USAGE="register"
    )
    listed = SubElement(block, "REGISTERS")
    for register in registers.REGISTERS:
        _add_register(listed, register)
    buses = SubElement(module, "BUSINTERFACES")
    SubElement(buses, "BUSINTERFACE", NAME="S_AXI", TYPE="SLAVE", VLNV=_AXI)


def hardware_description(clock_mhz: int = 100, video: VideoMode = LIGHTCRAFTER) -> str:
    system = Element("EDKSYSTEM")
    SubElement(system, "SYSTEMINFO", NAME="zyon")
    SubElement(system, "EXTERNALPORTS")
    modules = SubElement(system, "MODULES")
    _add_processor(modules, clock_divisors(clock_mhz, video))
    _add_pipeline(modules)
    indent(system)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(system, encoding="unicode")}\n'
