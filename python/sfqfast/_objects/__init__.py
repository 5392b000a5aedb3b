"""What users hold. Each object wraps a simulation or a record of the layers below."""
