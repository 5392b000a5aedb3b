"""What a sequence achieves, and how far that can be trusted."""
