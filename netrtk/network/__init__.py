"""From the stations' observations to residuals on one ambiguity level, and the error model that fits them."""
