"""Coils and bond wires against closed forms."""
