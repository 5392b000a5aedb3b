"""The public searches. They check their arguments, make jobs, and wrap what comes back."""
