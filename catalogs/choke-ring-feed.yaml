# Two grooves about a quarter wavelength deep stop the current on the outside of the guide.
name: choke-ring-feed
title: Choke-ring feed for a prime-focus dish
model: profiled_horn
methods: [mom]
geometry:
  radius: 11.5 mm
  wall: 1 mm
  choke_width: 6 mm
  choke_depth: {start: 8 mm, stop: 11 mm, step: 0.5 mm}
  setback: {start: 0 mm, stop: 4 mm, step: 0.5 mm}  # of the rings' rims, behind the guide's mouth
  profile:
    - [-45 mm, radius]
    - [0, radius]
    - [0, radius + wall]
    - [-setback - choke_depth, radius + wall]
    - [-setback - choke_depth, radius + wall + choke_width]
    - [-setback, radius + wall + choke_width]
    - [-setback, radius + 2 * wall + choke_width]
    - [-setback - choke_depth, radius + 2 * wall + choke_width]
    - [-setback - choke_depth, radius + 2 * wall + 2 * choke_width]
    - [-setback, radius + 2 * wall + 2 * choke_width]
    - [-setback, radius + 3 * wall + 2 * choke_width]
    - [-45 mm, radius + 3 * wall + 2 * choke_width]
mode: TE11
frequency: {start: 9 GHz, stop: 11 GHz, step: 0.1 GHz}
theta: {start: 0, stop: 180, step: 2}
