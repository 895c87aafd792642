"""What the network commands say."""
