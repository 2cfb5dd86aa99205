"""Fields within the model.

In: a `Record`. Out: E, H and losses at points, on planes and in objects. Start at `field.py`.
"""
