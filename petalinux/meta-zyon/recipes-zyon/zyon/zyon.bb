SUMMARY = "Zyon's daemon, with its services and its default configuration"
LICENSE = "BSD-3-Clause"
LIC_FILES_CHKSUM = "file://LICENSE;md5=7a3d1650630e04bfd668b5b91d049be5"

FILESEXTRAPATHS:prepend := "${ZYON_FILES}:${ZYON_CHECKOUT}:${ZYON_GENERATED}:"
SRC_URI = " \
    file://LICENSE;subdir=source \
    file://zyon;subdir=source \
    file://runtime.elf;subdir=source \
    file://systemd;subdir=source \
    file://scripts;subdir=source \
    file://network;subdir=source \
    file://settings;subdir=source \
    file://zyon.yaml;subdir=source \
"
S = "${WORKDIR}/source"

inherit deploy features_check python3-dir systemd

REQUIRED_DISTRO_FEATURES = "systemd"

SYSTEMD_SERVICE:${PN} = " \
    boot.mount \
    data.mount \
    zyon-ethernet-address.service \
    zyon-fall-back.timer \
    zyon-grow-data.service \
    zyon-random-seed.service \
    zyond.service \
"

do_configure[noexec] = "1"

do_compile() {
    mkdir -p ${S}/zyon/prebuilt
    compile="${CC} ${CFLAGS} ${LDFLAGS} -std=gnu11 -O3 -shared -fPIC"
    $compile ${S}/zyon/c/carry.c -o ${S}/zyon/prebuilt/carry.so
}

do_install() {
    install -d ${D}${PYTHON_SITEPACKAGES_DIR} ${D}${nonarch_libdir}/systemd/network
    cp -R ${S}/zyon ${D}${PYTHON_SITEPACKAGES_DIR}
    # The readers of other people's formats are for a host.
    rm -r ${D}${PYTHON_SITEPACKAGES_DIR}/zyon/files
    # Not executable, so that packaging leaves it the symbols that the loader needs.
    install -m 0644 ${S}/runtime.elf ${D}${PYTHON_SITEPACKAGES_DIR}/zyon
    find ${D}${PYTHON_SITEPACKAGES_DIR} -name __pycache__ -prune -exec rm -r {} +

    cp -R ${S}/network/. ${D}${nonarch_libdir}/systemd/network
    cp -R ${S}/settings/. ${D}${nonarch_libdir}/systemd
    install -D -m 0644 -t ${D}${systemd_system_unitdir} ${S}/systemd/*
    install -D -m 0755 -t ${D}${libexecdir}/zyon ${S}/scripts/*

    install -d ${D}${bindir} ${D}${sysconfdir} ${D}/data
    printf '#!/usr/bin/python3\nfrom zyon.zyond.main import main\nraise SystemExit(main())\n' \
        > ${D}${bindir}/zyond
    chmod 0755 ${D}${bindir}/zyond

    release=$(sed -n 's/^__version__ = "\(.*\)"/\1/p' ${S}/zyon/__init__.py)
    echo "$release+yocto" > ${D}${sysconfdir}/zyon-system
}

# For the FAT partition.
do_deploy() {
    install -m 0644 ${S}/zyon.yaml ${DEPLOYDIR}
}
addtask deploy after do_install before do_build

FILES:${PN} += "${PYTHON_SITEPACKAGES_DIR} ${nonarch_libdir}/systemd ${systemd_system_unitdir} /data"

RDEPENDS:${PN} = " \
    coreutils \
    e2fsprogs-e2fsck \
    e2fsprogs-resize2fs \
    python3-cffi \
    python3-modules \
    python3-numpy \
    python3-pynq \
    python3-pyyaml \
    python3-pyzmq \
    util-linux-blockdev \
    util-linux-partx \
    util-linux-sfdisk \
"
