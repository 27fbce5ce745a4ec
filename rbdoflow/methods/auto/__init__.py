"""The default search by FORM: it solves the problem on a surrogate, and runs the true model only at the answer."""
