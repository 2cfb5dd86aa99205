"""Edge elements on a layered mesh: functions of the plane times functions of the height.

Start with `line_basis`, then `plane_basis` and `space`. `blocks`, `traces` and `sampling` use the space.
"""
