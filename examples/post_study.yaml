# The reflection of an inductive post in WR-90 against its diameter, as a parametric study.
parameters: {a: 22.86, b: 10.16, d: 2.286, feed: 25}
geometry:
  - {name: guide, material: vacuum, box: {min: [-a/2, 0, -feed], max: [a/2, b, feed]}}
  - {name: post, material: pec, cylinder: {base: [0, 0, 0], axis: [0, b, 0], radius: d/2}}
ports:
  - {name: in, face: guide.zmin, deembed: feed}
  - {name: out, face: guide.zmax, deembed: feed}
sweep: {start: 8.5, stop: 12, points: 71}
adapt: {tolerance: 0.005}
parametric:
  grid:
    d: {start: 0.5, stop: 4, points: 8}
