# @package _global_
case: {heuristics: {SHADE: {part: {size: 40, overlap: 10}}}}
