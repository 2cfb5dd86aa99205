# Nearly every key of the project file. The model makes no physical sense.
version: 1
units: {length: mm, frequency: GHz}
parameters: {a: 20, h: 20 mil, n: 3, f0: 2.4, lambda: c0/f0}
materials:
  foam: {table: foam.csv, density: 30}
  inline: {table: {frequency: [0, 20], mu_r: [2, 1], mu_imag: [0.1, 0.4]}}
  crystal: {eps_r: [[3, 0.5, 0], [0.5, 3, 0], [0, 0, 4 - 0.1j]], mu_r: [1, 1, 2], mu_tan_delta: 1e-3}
  poles:
    debye: [{delta_eps: 70, tau: 8 ps}, {delta_eps: 2, frequency: 200}]
    lorentz: {delta_eps: 1, frequency: 5, damping: 0.1}
    drude: {frequency: 1, damping: 10 MHz}
    plasma: {frequency: 1, damping: 0.01, bias: [0, 0, 10 mT]}
  garnet: {eps_r: 15, ferrite: {saturation: 1780, bias: [0, 300, 0], linewidth: 25, g: 2}}
  foil: {sigma: 5.8e7, roughness: 1 um}
background: foil
frames:
  tilted: {origin: [1, 2, 3], z: [0, 1, 1]}
stack:
  outline: {min: [0, 0], max: [a, a]}
  layers:
    - {name: board, material: FR4, thickness: h}
    - {name: cover, material: air, thickness: lambda/4}
  traces:
    - {name: line, layer: board, path: [[0, 5], [9, 5], [12, 8]], width: [1, 1.2], thickness: 35 um}
    - {layer: board, side: bottom, fill: true, cutouts: {center: [5, 5], radius: 1}}
  vias: {at: [12, 8], radius: 0.2, through: board}
geometry:
  - {name: a, material: foam, box: {min: [0, 0, 0], max: [a, a, a]}, subtract: hole, fillet: 0.5}
  - {name: hole, sphere: {center: [5, 5, 5], radius: 2}, scale: [1, 2, 1], mirror: x}
  - {material: poles, cone: {base: [0, 0, 0], axis: z, height: 4, radius: 2}, frame: tilted}
  - {material: garnet, torus: {center: [0, 0, 0], radius: 4, tube_radius: 1}, mesh_size: 1}
  - material: crystal
    cylinder: {base: [0, 0, 0], axis: [0, 0, 5], radius: [3, 2], major_axis: x}
    chamfer: {distance: 0.1, edges: {at: [3, 0, 0]}}
    shell: {thickness: 0.2, open: zmax}
    repeat: [{count: n, offset: [7, 0, 0]}, {count: 2, rotate: {axis: z, angle: 180}}]
  - material: inline
    extrude: {profile: {polygon: {points: [[0, 0, 0], [1, 0, 0], [0, 1, 0]]}}, vector: [0, 0, 1]}
    intersect: {sphere: {center: [0, 0, 0], radius: 1}}
  - material: pec
    revolve: {profile: {rectangle: {min: [1, 0, 0], max: [2, 0, 1]}}, axis: z, angle: 90}
    translate: [1, 1, 1]
  - material: gold
    loft:
      profiles:
        - &round {disk: {center: [0, 0, 0], normal: z, radius: 1}}
        - {<<: *round, translate: [0, 0, 2]}
  - {material: pec, sweep: {profile: *round, path: [[0, 0, 0], [0, 0, 3], [1, 0, 6]], smooth: true}}
  - {name: gap, rectangle: {min: [0, 0, 0], max: [1, 0, h]}}
boundaries:
  - {type: radiation, faces: outer}
  - {type: conductor, faces: [a.xmin, {y: a}], material: silver}
  - {type: impedance, faces: {at: [1, 1, a]}, resistance: 377, reactance: -5}
  - {type: lumped, faces: gap, r: 1 kohm, l: 2 nH, c: 2 pF, series: true, line: [[0, 0, 0], [0, 0, h]]}
ports:
  - {name: feed, face: stack.xmin, terminals: line, deembed: 2}
  - {face: a.zmax, lines: [[[0, 0, a], [a, 0, a]], [[0, 0, a], [0, a, a]]], impedance: pv}
  - {type: lumped, face: gap, line: [[0, 0, 0], [0, 0, h]], impedance: 75}
  - {type: floquet, face: cover.zmax}
periodic: {vectors: [[a, 0, 0], [0, a, 0]], scan: {theta: 30, phi: 90}}
plane_wave: {direction: -z, polarization: [1, 1j, 0]}
sweep: {start: 1, stop: 4, points: 3, spacing: log}
adapt: {max_delta_s: 0.01, frequency: f0, max_memory: 4 GB, max_time: 2 min, order: 3}
renormalize: 50
far_field: {frequencies: [f0]}
fields: {frequencies: [2, 1]}
parametric: {grid: {a: [18, 1 in], n: {start: 1, stop: 3, points: 3}}}
optimize:
  parameters: {a: [15, 25]}
  goals: [{s: [2, 1], below: -20 dB, from: 1.5, to: 2.5}]
