"""The searches on an unbalanced network, in which every state is solved by phase, with its regulators."""
