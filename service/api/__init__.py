"""The HTTP interface: a thin router per resource."""
