FILESEXTRAPATHS:prepend := "${ZYON_FILES}/devicetree:${ZYON_GENERATED}:"

# For a machine that was generated from a hardware description, as PetaLinux's are. A stock machine
# skips this recipe, and gets the same through the kernel's. zyon.dtsi includes the generated memory map.
EXTRA_DT_FILES:append:zynq = " zyon-memory.dtsi"
EXTRA_DT_INCLUDE_FILES:append:zynq = " zyon.dtsi"
