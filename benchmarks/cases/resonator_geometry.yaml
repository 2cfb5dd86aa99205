# resonator.yaml drawn as `geometry`.
parameters: {h: 0.508}
materials: {laminate: {eps_r: 3.55}}
geometry:
  - {name: board, material: laminate, box: {min: [-2, -4, 0], max: [26, 6, h]}}
  - {name: cover, material: vacuum, box: {min: [-2, -4, h], max: [26, 6, h + 2]}}
  - {material: pec, rectangle: {min: [0, -0.55, h], max: [12, 0.55, h]}}
  - {material: pec, rectangle: {min: [4, 0.85, h], max: [20, 1.95, h]}}
  - {material: pec, rectangle: {min: [12, 2.25, h], max: [24, 3.35, h]}}
  - {name: gap0, rectangle: {min: [0, -0.55, 0], max: [0, 0.55, h]}}
  - {name: gap1, rectangle: {min: [24, 2.25, 0], max: [24, 3.35, h]}}
ports:
  - {type: lumped, face: gap0, line: [[0, 0, 0], [0, 0, h]]}
  - {type: lumped, face: gap1, line: [[24, 2.8, 0], [24, 2.8, h]]}
sweep: {start: 5.2, stop: 6.2, points: 201}
