"""Decides whether a round and a series can be trusted.

The engine and the service raise warnings. This package says what they mean, and the status, the
dashboard, /metrics and the webhooks all show its findings.
"""
