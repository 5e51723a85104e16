"""The paper's algorithms, and nothing else. Each is written once, for every model."""
