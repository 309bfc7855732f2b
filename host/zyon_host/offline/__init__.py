"""Work with no board: detection in files, and checks and pictures of recordings."""
