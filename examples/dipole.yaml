# A strip dipole along z, fed across its gap. Three symmetry planes leave an eighth of it.
parameters:
  arm: 29         # from the middle to each end
  width: 2
  slot: 1         # between the arms
  gap: 15         # of air around it
geometry:
  - {name: air, material: air, box: {min: [0, 0, 0], max: [gap, gap, arm + gap]}}
  - {name: arm, material: pec, rectangle: {min: [0, 0, slot/2], max: [width/2, 0, arm]}}
  - {name: feed, rectangle: {min: [0, 0, 0], max: [width/2, 0, slot/2]}}
boundaries:
  - {type: symmetry_h, faces: [{x: 0}, {y: 0}]}
  - {type: symmetry_e, faces: {z: 0}}
  - {type: pml, faces: outer}
ports:
  - {name: feed, type: lumped, face: feed, line: [[0, 0, 0], [0, 0, slot/2]]}
sweep: {start: 2, stop: 2.8, points: 81}
far_field: {frequencies: [2.4]}
