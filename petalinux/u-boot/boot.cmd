# Chooses a slot and boots it. `make image` fills in the @NAMES@ from zyon/system/layout.py.
# The card is ${devtype} ${devnum}. An update never replaces this script.

${devtype} dev ${devnum}

# The kernel and its device tree stay within the least memory that Linux is ever given.
setenv bootm_size @LOW_MEMORY_BYTES@
setenv fdt_high
setenv verify yes

# The state is the first copy that is whole.
setenv zyon_slot
for sector in @STATE_SECTORS@; do
	if test "${zyon_slot}" != a && test "${zyon_slot}" != b; then
		setenv zyon_slot
		setenv zyon_trial
		${devtype} read ${ramdisk_addr_r} ${sector} 1 && env import -c ${ramdisk_addr_r} @SECTOR_BYTES@ zyon_slot zyon_trial
	fi
done
if test "${zyon_slot}" = b; then
	setenv zyon_order b a
else
	test "${zyon_slot}" = a || setenv zyon_trial
	setenv zyon_slot a
	setenv zyon_order a b
fi

# This kernel's rootwait has no limit. With rootdelay, a missing card is a panic and a new try.
setenv zyon_arguments console=ttyPS0,115200 maxcpus=1 panic=10 clk_ignore_unused net.ifnames=0 ro rootfstype=squashfs rootdelay=3

# The kernel's file has its root's checksum. That of the first release has none, and is believed.
setenv zyon_check_root '
	setenv zyon_whole yes
	if fdt addr ${kernel_addr_r} && fdt get value zyon_bytes / zyon-root-bytes; then
		fdt get value zyon_sectors / zyon-root-sectors
		fdt get addr zyon_crc / zyon-root-crc32
		setenv zyon_whole
		${devtype} read ${ramdisk_addr_r} ${zyon_start} ${zyon_sectors} && crc32 ${ramdisk_addr_r} ${zyon_bytes} ${ramdisk_addr_r} && cmp.b ${ramdisk_addr_r} ${zyon_crc} 4 && setenv zyon_whole yes
	fi
'

# bootm returns only if the kernel is absent or fails its hashes.
setenv zyon_boot '
	if test ${slot} = a; then
		setenv zyon_root @ROOT_A@
		setenv zyon_start @ROOT_SECTOR_A@
		setenv zyon_kernel @KERNEL_SECTOR_A@
	else
		setenv zyon_root @ROOT_B@
		setenv zyon_start @ROOT_SECTOR_B@
		setenv zyon_kernel @KERNEL_SECTOR_B@
	fi
	setenv bootargs ${zyon_arguments} root=${zyon_root} zyon.slot=${slot} ${zyon_mark}
	echo "Zyon: booting slot ${slot}"
	if ${devtype} read ${kernel_addr_r} ${zyon_kernel} @KERNEL_SECTORS@; then
		test -n "${zyon_last_resort}" || run zyon_check_root
		if test -n "${zyon_whole}${zyon_last_resort}"; then
			bootm ${kernel_addr_r}
		fi
	fi
	echo "Zyon: slot ${slot} is empty or damaged"
'

# A trial is struck off before it is booted, so that any reset ends it.
if test "${zyon_trial}" = a || test "${zyon_trial}" = b; then
	setenv zyon_mark zyon.trial
	mw.b ${ramdisk_addr_r} 0 @SECTOR_BYTES@
	setenv zyon_version 1
	if env export -c -s @SECTOR_BYTES@ ${ramdisk_addr_r} zyon_slot zyon_version; then
		for sector in @STATE_SECTORS@; do
			${devtype} write ${ramdisk_addr_r} ${sector} 1 || setenv zyon_mark
		done
	else
		setenv zyon_mark
	fi
	if test -n "${zyon_mark}"; then
		slot=${zyon_trial}
		run zyon_boot
	else
		echo "Zyon: the card cannot be written, so the new system is not tried"
	fi
fi

setenv zyon_mark
for slot in ${zyon_order}; do
	run zyon_boot
done
# The damage may lie in a file that is never read, and a board that starts can be updated.
setenv zyon_last_resort yes
for slot in ${zyon_order}; do
	run zyon_boot
done
echo "Zyon: neither slot can be booted; write the image to the card again"
