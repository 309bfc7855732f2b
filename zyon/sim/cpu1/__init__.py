"""What plays CPU1 under a simulated overlay."""
