"""Verdict rules, the catalogues of checks and findings, and the checks that all buses share."""
