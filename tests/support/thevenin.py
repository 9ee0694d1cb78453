"""A transmission system of one source behind one impedance, in plain HELICS. It iterates at the start and each step.

The plan has `z_pu` on 1 MVA, and `e_pu`: the source's voltage from each time on. It prints what it ends each step with.
"""

import json
import sys

import helics as h

config, plan = map(json.loads, sys.argv[1:])
federate = h.helicsCreateValueFederateFromConfig(json.dumps(config | {"uninterruptible": True, "period": 0.1}))
voltage = federate.register_global_publication("bus", "complex", "pu")
load = federate.register_subscription("koopgrid/grid.s_kva")
z_pu, v_pu, s_pu = complex(*plan["z_pu"]), 1 + 0j, 0j


def answer(now_s):
    global v_pu, s_pu
    e_pu = complex(*[value for at_s, value in plan["e_pu"] if at_s <= now_s + 1e-6][-1])
    if load.is_updated():
        s_pu = load.complex / 1000
    solved = v_pu
    for _ in range(100):
        solved = e_pu - z_pu * (s_pu / solved).conjugate()
    if abs(solved - v_pu) > 1e-8:
        v_pu = solved
        voltage.publish(v_pu)


needed = h.HELICS_ITERATION_REQUEST_ITERATE_IF_NEEDED
federate.enter_initializing_mode()
answer(0)
while h.helicsFederateEnterExecutingModeIterative(federate, needed) == h.HELICS_ITERATION_RESULT_ITERATING:
    answer(0)
now_s = 0.0
while now_s < plan["until_s"] - 1e-6:
    answer(now_s)
    granted_s, _ = h.helicsFederateRequestTimeIterative(federate, now_s + 0.1, needed)
    if granted_s > now_s:
        print(json.dumps([round(now_s, 6), v_pu.real, v_pu.imag, s_pu.real, s_pu.imag]))
    now_s = granted_s
federate.disconnect()
