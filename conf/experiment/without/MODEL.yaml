# @package _global_
case: {rows: {MODEL: {weight: 0}, DESCENT: {weight: 0}, AVERAGE: {weight: 0}}}
