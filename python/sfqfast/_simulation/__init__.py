"""The one place that turns a device and a goal into a Rust engine."""
