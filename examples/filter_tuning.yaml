# Tunes a four-pole WR-90 iris filter whose openings and lengths are each off by up to 1%.
# Its field is uniform in height and even across the width, so a thin slice of one half has the same S.
parameters:
  a: 22.86
  slice: 2
  t: 2           # iris thickness
  feed: 20
  w1: 11.83      # openings
  w2: 7.90
  w3: 7.43
  w4: 8.04
  w5: 11.61
  l1: 16.17      # cavity lengths
  l2: 17.69
  l3: 18.03
  l4: 15.87
  z2: t + l1     # where each iris starts
  z3: z2 + t + l2
  z4: z3 + t + l3
  z5: z4 + t + l4
geometry:
  - {name: guide, material: vacuum, box: {min: [0, 0, -feed], max: [a/2, slice, z5 + t + feed]}}
  - {name: iris1, material: pec, box: {min: [w1/2, 0, 0], max: [a/2, slice, t]}}
  - {name: iris2, material: pec, box: {min: [w2/2, 0, z2], max: [a/2, slice, z2 + t]}}
  - {name: iris3, material: pec, box: {min: [w3/2, 0, z3], max: [a/2, slice, z3 + t]}}
  - {name: iris4, material: pec, box: {min: [w4/2, 0, z4], max: [a/2, slice, z4 + t]}}
  - {name: iris5, material: pec, box: {min: [w5/2, 0, z5], max: [a/2, slice, z5 + t]}}
boundaries:
  - {type: symmetry_h, faces: {x: 0}}
ports:
  - {name: in, face: guide.zmin}
  - {name: out, face: guide.zmax}
sweep: {start: 9.5, stop: 10.5, points: 101}
adapt: {tolerance: 0.02}
optimize:
  parameters:
    w1: [11.2, 12.2]
    w2: [7.5, 8.5]
    w3: [6.9, 7.9]
    w4: [7.5, 8.5]
    w5: [11.2, 12.2]
    l1: [15.5, 16.5]
    l2: [17.4, 18.4]
    l3: [17.4, 18.4]
    l4: [15.5, 16.5]
  goals:
    - {s: [1, 1], below: -18, from: 9.82, to: 10.18}
    - {s: [2, 1], below: -20, to: 9.55}
    - {s: [2, 1], below: -12, from: 10.45}
  max_solves: 25
