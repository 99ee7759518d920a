# @package _global_
case: {heuristics: {SHADE: {part: null}}}
