"""The second core: checking a routine, loading it, and talking to it."""
