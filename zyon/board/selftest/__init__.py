"""What a board can find out about itself: its signal chain, its camera, its lines and its speed."""
