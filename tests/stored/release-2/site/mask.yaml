image: mask.png
resolution: 0.1
origin: [5, 2.5, 0]
occupied_thresh: 0.65
free_thresh: 0.196
