"""Runs the engine's searches on one problem or many."""
