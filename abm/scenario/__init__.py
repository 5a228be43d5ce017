"""The way in and out for scenarios: loading them, importing assessments, drawing their parameters, and writing them."""
