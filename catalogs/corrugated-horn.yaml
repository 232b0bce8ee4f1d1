# A 20 dBi horn. The slots are 0.42 wavelength deep at the throat and 0.26 beyond the converter.
# Below 9.7 GHz they trap higher modes, whose narrow resonances no grid would resolve.
name: corrugated-horn
title: Corrugated horn over its band
model: corrugated_horn
methods: [mode_matching, mom]
geometry:
  radius: 14.5 mm
  aperture_radius: 57 mm
  slots: 60
  pitch: 3.75 mm
  slot_width: 2.8 mm
  slot_depth: 7.9 mm
  first_slot_depth: 12.6 mm
  converter_slots: 5
  length: 45 mm
  wall_thickness: 15 mm
mode: TE11
frequency: {start: 9.8 GHz, stop: 11.8 GHz, step: 0.05 GHz}
theta: {start: 0, stop: 180, step: 1}
