"""The daemon under load and faults: what `soak` and `daemon_on_arm` share."""
