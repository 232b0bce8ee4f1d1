# patterndb build examples/nec-dipole.yaml
name: nec-dipole
title: Wire dipole by NEC-2
plugins: [nec_dipole.py]
model: wire_dipole
methods: [nec2]
geometry:
  length: {start: 44 cm, stop: 52 cm, step: 1 cm}
  wire_radius: 0.5 mm
frequency: {start: 280 MHz, stop: 320 MHz, step: 10 MHz}
theta: {start: 0, stop: 180, step: 2}
