"""Edge elements on a layered mesh: functions of the plane times functions of the height.

In: a `LayeredMesh` and three degrees for each cell. Out: a `LayeredSpace`. Start at `space.py`.
"""
