"""The miniscope's front end: from an MT9V022's pixels to a sample of ΔF/F for each cell."""
