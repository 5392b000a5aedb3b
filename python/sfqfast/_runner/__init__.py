"""Runs jobs, and knows nothing of what they do."""
