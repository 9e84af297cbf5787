"""An RQ application. "work" runs jobs. "submit N" adds ten, and prints the sum of the results of the first N."""
import os
import sys
import time

from redis.sentinel import Sentinel
from rq import Queue, Worker
from rq.job import Job

addresses = [(host, int(port)) for host, port in (addr.split(":") for addr in os.environ["SENTINELS"].split(","))]
redis = Sentinel(addresses).master_for("mymaster")
queue = Queue(connection=redis)


def stored_result(n):
    """Reads the job's stream of results."""
    job = Job.fetch(f"square-{n}", connection=redis)
    while (result := job.latest_result()) is None:
        time.sleep(0.02)
    return result.return_value


if sys.argv[1] == "work":
    Worker([queue], connection=redis).work()
else:
    last = int(sys.argv[2])
    for n in range(last - 9, last + 1):
        queue.enqueue("operator.mul", n, n, job_id=f"square-{n}")
    print(sum(stored_result(n) for n in range(1, last + 1)))
