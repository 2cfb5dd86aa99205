# A probe-fed patch on FR-4 for 2.4 GHz over an infinite ground plane. Only the half y > 0 is modelled.
parameters:
  h: 1.6          # the substrate's thickness
  length: 28.6    # along x; it sets the frequency
  width: 38
  feed: 7         # from the middle; it sets the match
  probe: 1.3      # the width of the strip that stands for the probe
  board: 60
  gap: 12         # of air around the board
  edge: board/2 + gap
geometry:
  - {name: air, material: air, box: {min: [-edge, 0, 0], max: [edge, edge, h + gap]}}
  - {name: substrate, material: fr4, box: {min: [-board/2, 0, 0], max: [board/2, board/2, h]}}
  - {name: patch, material: pec, rectangle: {min: [-length/2, 0, h], max: [length/2, width/2, h]}}
  - {name: probe, rectangle: {min: [feed, 0, 0], max: [feed, probe/2, h]}}
boundaries:
  - {type: ground_plane, faces: {z: 0}}
  - {type: symmetry_h, faces: {y: 0}}
  - {type: pml, faces: outer}
ports:
  - {name: feed, type: lumped, face: probe, line: [[feed, 0, 0], [feed, 0, h]]}
sweep: {start: 2.2, stop: 2.6, points: 201}
far_field: {frequencies: [2.4]}
