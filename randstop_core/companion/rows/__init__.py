"""Computing the rows of a table: where, with what progress, and keeping them between runs."""
