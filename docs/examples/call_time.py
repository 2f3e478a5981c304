"""Times `control` on one state. call_time.cpp does the same in C++.  Usage: call_time.py CONTROLLER.npz"""

import sys
import timeit

import bellman

controller = bellman.load(sys.argv[1])
state = controller.domain @ [0.25, 0.75]
fastest = min(timeit.repeat(lambda: controller.control(0.0, state), number=2000, repeat=20))
print(f"{fastest / 2000 * 1e6:.2f} us a call")
