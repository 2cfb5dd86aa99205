# An unmatched magic tee in WR-90. femsolve finds its mirror plane, in which the sum arm is even and the
# difference arm odd, so their isolation is exact.
parameters: {a: 22.86, b: 10.16, arm: 14}
geometry:
  - {name: through, material: vacuum, box: {min: [-a/2 - arm, 0, -a/2], max: [a/2 + arm, b, a/2]}}
  - {name: h_arm, material: vacuum, box: {min: [-a/2, 0, a/2], max: [a/2, b, a/2 + arm]}}
  - {name: e_arm, material: vacuum, box: {min: [-b/2, b, -a/2], max: [b/2, b + arm, a/2]}}
ports:
  - {name: left, face: through.xmin}
  - {name: right, face: through.xmax}
  - {name: sum, face: h_arm.zmax}
  - {name: difference, face: e_arm.ymax}
sweep: {start: 8.2, stop: 12.4, points: 43}
adapt: {tolerance: 0.005}
