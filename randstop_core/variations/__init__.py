"""How the value changes when the problem does: `what_if` and `sensitivities`."""
