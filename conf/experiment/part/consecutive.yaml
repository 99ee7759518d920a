# @package _global_
# Neighbours interact in these problems, so these parts use knowledge that random ones lack.
case: {heuristics: {SHADE: {part: {size: 40, overlap: 10, shuffle: false}}}}
