# A mouth three wavelengths across, on flares four to six wavelengths long.
name: conical-horn
title: Conical horn over flare length and frequency
model: conical_horn
methods: [aperture, mom]
geometry:
  radius: 12 mm
  aperture_radius: 45 mm
  flare_length: {start: 130 mm, stop: 180 mm, step: 2 mm}
  length: 48 mm
mode: TE11
frequency: {start: 9.5 GHz, stop: 11 GHz, step: 0.05 GHz}
theta: {start: 0, stop: 180, step: 1}
