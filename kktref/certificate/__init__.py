"""Writes the certificate that `kktref check` reads. docs/certificate-format.md has the format.

Nothing here is trusted, and nothing here imports the checker.
"""
