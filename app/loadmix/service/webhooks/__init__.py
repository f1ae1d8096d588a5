"""Webhooks: registering them, and the outbox of what they are to be told."""
