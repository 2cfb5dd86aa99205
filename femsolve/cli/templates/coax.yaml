# A coaxial air line with a dielectric bead, from 0 Hz, referred to 50 ohms.

units: {length: mm, frequency: GHz}

parameters:
  outer: 3.5        # radii of a 7 mm line
  inner: 1.52
  length: 20
  bead: 4           # the bead's length

materials:
  bead: {eps_r: 2.1, tan_delta: 4e-4}

# All that is not drawn is metal, so the outer conductor needs no shape. Later solids win.
geometry:
  - {name: line, material: air, cylinder: {base: [0, 0, 0], axis: [0, 0, length], radius: outer}}
  - {name: bead, material: bead, cylinder: {base: [0, 0, (length - bead)/2], axis: [0, 0, bead], radius: outer}}
  - {name: pin, material: pec, cylinder: {base: [0, 0, 0], axis: [0, 0, length], radius: inner}}

# {z: 0} selects every outer face in that plane.
ports:
  - {name: in, face: {z: 0}}
  - {name: out, face: {z: length}}

# A TEM line may be swept from 0 Hz, which `result.tdr()` needs.
sweep: {start: 0, stop: 18, points: 181}
renormalize: 50

adapt: {tolerance: 0.01}
