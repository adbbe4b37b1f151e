"""Where each bus and branch goes on the one-line diagram."""
