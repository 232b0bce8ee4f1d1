# The step excites TM11, and the phasing section brings it to the mouth in step with TE11.
name: potter-horn
title: Potter dual-mode horn
model: profiled_horn
methods: [mom]
geometry:
  radius: 15.3 mm
  step: {start: 4.2 mm, stop: 5.4 mm, step: 0.1 mm}
  phasing_length: {start: 5 mm, stop: 14 mm, step: 1 mm}
  flare_length: 120 mm
  aperture_radius: 45 mm
  profile:
    - [-45 mm, radius]
    - [0, radius]
    - [0, radius + step]
    - [phasing_length, radius + step]
    - [phasing_length + flare_length, aperture_radius]
mode: TE11
frequency: {start: 9.7 GHz, stop: 10.3 GHz, step: 0.05 GHz}
theta: {start: 0, stop: 180, step: 1}
