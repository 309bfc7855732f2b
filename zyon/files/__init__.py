"""Readers of other people's formats. They stay off the card. See docs/files.md."""


class Unreadable(Exception):
    """Says what is wrong with a file, in words that go on from the file's name."""
