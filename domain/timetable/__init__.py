"""When to switch during a period."""
