# The demo: a closed form beside full wave, over the range of the first flared-waveguide paper.
name: flared-circular
title: Circular guide with a flared lip
model: circular_guide
methods: [hfk, mom]
geometry:
  radius: {start: 11 mm, stop: 15 mm, num: 9}
  flare_radius: {start: 0 mm, stop: 4.8 mm, step: 0.6 mm}
  length: 48 mm
mode: [TE11, TM01]
frequency: {start: 9 GHz, stop: 11 GHz, step: 0.25 GHz}
theta: {start: 0, stop: 180, step: 1}
phi: [0, 45, 90, 135, 180, 225, 270, 315]
