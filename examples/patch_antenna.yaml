# A probe-fed patch for 2.4 GHz on FR-4, over an infinite ground plane. Only the half y > 0 is modelled.
parameters:
  h: 1.6          # the substrate's thickness
  length: 28.8    # along x; it sets the frequency
  width: 38
  feed: 7         # from the middle; it sets the match
  probe: 2.6      # the width of the strip that stands for a 1.3 mm pin
  margin: 6       # of substrate around the patch
  gap: 12         # of air around that
  x: length/2 + margin
  y: width/2 + margin
geometry:
  - {name: air, material: air, box: {min: [-x - gap, 0, 0], max: [x + gap, y + gap, h + gap]}}
  - {name: substrate, material: fr4, box: {min: [-x, 0, 0], max: [x, y, h]}}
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
