# A rectangle 200 mm long; the vertices are arithmetic in its swept breadth.
name: acoustic-plate
title: Sound scattered by a soft or hard rectangular plate
model: polygon
methods: [po, ptd]
geometry:
  breadth: {start: 140 mm, stop: 200 mm, step: 20 mm}
  vertices:
    - [-100 mm, -breadth / 2]
    - [100 mm, -breadth / 2]
    - [100 mm, breadth / 2]
    - [-100 mm, breadth / 2]
  incidence_theta: {start: 0, stop: 45, step: 7.5}
mode: [soft, hard]
frequency: {start: 3 kHz, stop: 6 kHz, step: 0.5 kHz}
theta: {start: 0, stop: 180, step: 2}
phi: {start: 0, stop: 354, step: 6}
