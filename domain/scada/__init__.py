"""From what SCADA knows, feeder readings and fault indicators, to loads and faulted zones."""
