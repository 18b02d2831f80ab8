# Never edit this file. It records the keys for hidden people and a localiser's error, for all later versions.
version: 1
robots:
  tug: {radius: 0.3, localiser_error: 0.05}
hidden_walkers:
  - {path: [[0, 5], [3, 5]], speed: 1.2, rest: 4}
