"""Who may do what: keys, control, and the audit log."""
