# An H-plane Y-junction circulator for X band, with a ferrite post from wall to wall. Nothing varies with
# height, so a low guide gives the S of a full-height one. Reverse it with --set bias=-200.
parameters: {a: 22.86, b: 3, arm: 25, r: 3.2, bias: 200}
materials:
  garnet: {eps_r: 11.7, ferrite: {saturation: 1317, bias: [0, 0, bias], linewidth: 20}}
geometry:
  - {name: one, material: vacuum, box: &arm {min: [0, -a/2, 0], max: [arm, a/2, b]}}
  - {name: two, material: vacuum, box: *arm, rotate: {axis: z, angle: 120}}
  - {name: three, material: vacuum, box: *arm, rotate: {axis: z, angle: 240}}
  - {name: post, material: garnet, cylinder: {base: [0, 0, 0], axis: [0, 0, b], radius: r}}
ports:
  - {name: one, face: one.xmax}
  - {name: two, face: two.xmax}
  - {name: three, face: three.xmax}
sweep: {start: 9.5, stop: 12, points: 51}
