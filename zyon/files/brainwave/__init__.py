"""3Brain's BRW and BXR files."""
