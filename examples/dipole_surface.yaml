# A frequency-selective surface: dipoles along x, which reflect the TM wave at their resonance.
geometry:
  - {name: air, material: vacuum, box: {min: [-5, -5, -6], max: [5, 5, 6]}}
  - {name: dipole, material: pec, rectangle: {min: [-4, -0.5, 0], max: [4, 0.5, 0]}}
periodic: {vectors: [[10, 0, 0], [0, 10, 0]]}
ports:
  - {name: front, type: floquet, face: air.zmax, deembed: 6}
  - {name: back, type: floquet, face: air.zmin, deembed: 6}
sweep: {start: 12, stop: 20, points: 41}
