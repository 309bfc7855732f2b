"""Readers of other people's formats. They stay off the card. See docs/files.md."""
