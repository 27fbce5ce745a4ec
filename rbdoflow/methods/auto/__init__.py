"""The search by FORM under ``verify.mode: report`` or ``none``: on a surrogate, with true runs at its answers."""
