"""Writing results: tables, their verdicts against the paper, the report and the provenance."""
