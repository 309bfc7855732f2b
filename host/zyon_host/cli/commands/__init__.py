"""A module for each command, whose `execute` carries it out."""
