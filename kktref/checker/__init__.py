"""Checks a certificate in exact arithmetic. docs/certificate-format.md states its rules.

It imports the model and the readers, and nothing else of kktref. `run` is where to start reading.
"""
