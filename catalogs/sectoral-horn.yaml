# The closed forms over length, angle and band; full wave for one horn, two wavelengths long.
name: sectoral-horn
title: E-plane sectoral horn on WR-90
model: sectoral_horn
methods:
  cylindrical: {}
  aperture: {}
  fem: {slant_length: [60 mm], half_angle: [25], frequency: [10 GHz]}
geometry:
  size: WR-90
  slant_length: {start: 60 mm, stop: 90 mm, step: 5 mm}
  half_angle: {start: 17, stop: 25, step: 2}
frequency: {start: 9 GHz, stop: 11 GHz, step: 0.25 GHz}
theta: {start: 0, stop: 180, step: 1}
phi: {start: 0, stop: 350, step: 10}
