# A tapered resistive card in WR-90 with rough copper walls. The card lies in the plane of the electric field.
parameters: {a: 22.86, b: 10.16, x: 4}
materials:
  plating: {sigma: 5.8e7, roughness: 0.5 um}
background: plating
geometry:
  - {name: guide, material: air, box: {min: [0, 0, 0], max: [a, b/2, 50]}}
  - {name: card, polygon: {points: [[x, 0, 8], [x, b/2, 18], [x, b/2, 32], [x, 0, 42]]}}
boundaries:
  - {type: symmetry_e, faces: guide.ymin}
  - {type: impedance, faces: card, resistance: 300}
ports:
  - {name: in, face: guide.zmin}
  - {name: out, face: guide.zmax}
sweep: {start: 8.2, stop: 12.4, points: 43}
