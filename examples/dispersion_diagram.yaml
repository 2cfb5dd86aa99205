# The first three bands of a parallel-plate line loaded with a dielectric slab in every period.
parameters: {period: 10, slab: 4, side: 1, shift: 90}
materials:
  ceramic: {eps_r: 6}
geometry:
  - {name: cell, material: vacuum, box: {min: [0, 0, 0], max: [side, side, period]}}
  - {name: slab, material: ceramic, box: {min: [0, 0, (period - slab)/2], max: [side, side, (period + slab)/2]}}
boundaries:
  - {type: pmc, faces: [{x: 0}, {x: side}]}
periodic: {vectors: [[0, 0, period]], phase: [shift]}
eigenmodes: {count: 3}
parametric:
  grid: {shift: {start: 20, stop: 180, points: 9}}
