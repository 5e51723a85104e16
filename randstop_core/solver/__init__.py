"""Beyond the paper: `solve`, its regression and variables, control variates, and how it shares out its effort."""
