"""Where and how work runs: the back end, its self-check, memory, checkpoints and clusters."""
