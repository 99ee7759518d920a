# @package _global_
case: {rows: {MODEL: {weight: 0}}}
