FILESEXTRAPATHS:prepend := "${ZYON_FILES}/kernel:${ZYON_FILES}/devicetree:${ZYON_GENERATED}:"

SRC_URI:append:zynq = " file://zyon.cfg file://zyon.dtsi file://zyon-memory.dtsi"

# The stock zedboard-zynq7 boots the kernel's own zynq-zed.dtb, and never builds the device-tree
# recipe. Linux 6.5 moved that tree into a folder of its maker's.
do_configure:append:zynq() {
    board=$(find ${S}/arch/arm/boot/dts -name zynq-zed.dts)
    [ -n "$board" ] || bbfatal "this kernel has no zynq-zed.dts, to reserve Zyon's memory in"
    cp ${WORKDIR}/zyon.dtsi ${WORKDIR}/zyon-memory.dtsi $(dirname $board)
    grep -q zyon.dtsi $board || echo '#include "zyon.dtsi"' >> $board
}
