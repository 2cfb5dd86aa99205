# A shielded three-pole hairpin filter with round bends and tapped feeds, near 5.8 GHz. It is not tuned.
# Each bend is a disk, less a smaller disk and the half that lies between the arms.
parameters: {w: 0.6, r: 0.9, arm: 6.6, gap: 0.2, tap: 0.75, w50: 1.1, a: r - w/2, b: r + w/2, p: 2*b + gap, end: p + b + 5}
materials: {laminate: {eps_r: 3.55}}
stack:
  outline: {min: [-end, -4], max: [end, arm + 4]}
  layers:
    - {name: board, material: laminate, thickness: 0.508}
    - {name: cover, material: air, thickness: 3}
  traces:
    - name: straights
      layer: board
      areas:
        - {min: [-end, tap - w50/2], max: [-p - b, tap + w50/2]}
        - {min: [-p - b, 0], max: [-p - a, arm]}
        - {min: [-p + a, 0], max: [-p + b, arm]}
        - {min: [-b, 0], max: [-a, arm]}
        - {min: [a, 0], max: [b, arm]}
        - {min: [p - b, 0], max: [p - a, arm]}
        - {min: [p + a, 0], max: [p + b, arm]}
        - {min: [p + b, tap - w50/2], max: [end, tap + w50/2]}
    - name: bends
      layer: board
      areas: [{center: [-p, 0], radius: b}, {center: [0, arm], radius: b}, {center: [p, 0], radius: b}]
      cutouts:
        - {center: [-p, 0], radius: a}
        - {center: [0, arm], radius: a}
        - {center: [p, 0], radius: a}
        - {min: [-end, 0], max: [end, arm]}
ports: [{name: in, face: stack.xmin}, {name: out, face: stack.xmax}]
sweep: {start: 4.8, stop: 6.8, points: 201}
