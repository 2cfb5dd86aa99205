# A quarter-wave stripline coupler for 5 GHz. Its two strips are terminals of one port at the near end.
# At the far end they part, and each has a port of its own: two sheets on one wall.
parameters: {w: 1.4, s: 0.3, b: 2, length: 10, part: 3}
geometry:
  - {name: box, material: ptfe, box: {min: [-6, -b/2, 0], max: [6, b/2, length + 2*part]}}
  - name: plus
    material: pec
    polygon: &strip
      points: [[s/2, 0, 0], [s/2 + w, 0, 0], [s/2 + w, 0, length], [3 + w/2, 0, length + part],
               [3 + w/2, 0, length + 2*part], [3 - w/2, 0, length + 2*part], [3 - w/2, 0, length + part], [s/2, 0, length]]
  - {name: minus, material: pec, polygon: *strip, mirror: {normal: x}}
  - {name: right, rectangle: {min: [0.5, -b/2, length + 2*part], max: [5.5, b/2, length + 2*part]}}
  - {name: left, rectangle: {min: [-5.5, -b/2, length + 2*part], max: [-0.5, b/2, length + 2*part]}}
ports:
  - {name: near, face: box.zmin, terminals: [plus, minus]}
  - {name: through, face: right}
  - {name: isolated, face: left}
sweep: {start: 0, stop: 8, points: 81}
renormalize: 50
adapt: {tolerance: 0.03}
