"""Prints pyRTA's response times of frames at one port, in ns. Usage: priority|fifo WORK:PERIOD:PRIORITY..."""
import sys

sys.path.append("target/python")
from response_time_analysis import fifo, fp
from response_time_analysis.model import (WCET, Deadline, FullyNonPreemptive, IdealProcessor, Periodic, Priority, Task,
                                          taskset)

flows = [map(int, word.split(":")) for word in sys.argv[2:]]
tasks = [Task(Periodic(period), FullyNonPreemptive(WCET(work)), Deadline(period), Priority(priority))
         for work, period, priority in flows]
port = taskset(*tasks)
for task in tasks:
    found = fifo.rta(port, IdealProcessor()) if sys.argv[1] == "fifo" else fp.rta(port, task, IdealProcessor())
    print(found.response_time_bound)
