# An inductive post in a rectangular waveguide, with two wave ports.
#
#   femsolve check waveguide.yaml         shows the ports' modes
#   femsolve waveguide.yaml --set d=3     solves it with a thicker post

units: {length: mm, frequency: GHz}

# Any number below may be an expression over these, or carry a unit, such as `90 mil`.
parameters:
  a: 22.86      # WR-90
  b: 10.16
  d: 2          # the post's diameter
  feed: 20      # from each port to the post

# All that is not drawn is this metal. `copper` or `aluminium` gives lossy walls.
background: pec

# Where solids overlap, the later one wins.
geometry:
  - {name: guide, material: air, box: {min: [-a/2, 0, -feed], max: [a/2, b, feed]}}
  - {name: post, material: pec, cylinder: {base: [0, 0, 0], axis: [0, b, 0], radius: d/2}}

# `deembed` moves each reference plane in, here onto the post's axis.
ports:
  - {name: in, face: guide.zmin, deembed: feed}
  - {name: out, face: guide.zmax, deembed: feed}

sweep: {start: 8.2, stop: 12.4, points: 211}

# The mesh is refined until the estimated error of every entry of S is below this.
adapt: {tolerance: 0.005}

# For ParaView:
# fields: {frequencies: [10]}
