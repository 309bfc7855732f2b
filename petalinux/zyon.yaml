# This board's settings. Edit this file on any PC, put the card back, and switch the board on.
# A line that begins with # does nothing. Indent with spaces. The values here are the defaults.
version: 1

# The board answers to NAME.local.
name: zyon

network:
  # dhcp, with a link-local address if no server answers; or one such as 192.168.1.50/24.
  address: dhcp
  # gateway: 192.168.1.1

# Who may connect. `zyon keygen` prints a PC's public key; paste its last line below one of these.
# A controller may run routines and stimulate, and an observer only watch.
keys:
  controllers:
  observers:

# `mock` tries routines on this board's own second core, against a simulated retina, with no
# bitstream and no output. Give it `profile: small-64`.
overlay: bitstream

# The array. The bitstream must have been built for the same one.
profile: biocam-x

# For each line. No routine or client can raise these. docs/lines.md gives a line its own.
limits:
  max_width_us: 1000
  min_interval_us: 1000
  max_duty_percent: 10

# docs/configuration.md has the other sections. `memory` is built into the system: after a change
# to it, build and install one with `make image CONFIG=zyon.yaml`.
