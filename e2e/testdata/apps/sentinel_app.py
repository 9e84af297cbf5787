"""Copies the key "stage" from a replica to the key "redis-py" on the master, for ever.

The arguments are Sentinel addresses.
"""

import sys
import time

import redis
from redis.sentinel import Sentinel

addresses = [(host, int(port)) for host, port in (arg.split(":") for arg in sys.argv[1:])]
sentinel = Sentinel(addresses, min_other_sentinels=2, socket_timeout=5)
writer, reader = sentinel.master_for("mymaster"), sentinel.slave_for("mymaster")

while True:
    try:
        stage = reader.get("stage")
        newcomer = sentinel.slave_for("mymaster")
        if stage and newcomer.get("stage") == stage and newcomer.role()[0] == b"slave":
            writer.set("redis-py", stage)
    except (redis.ConnectionError, redis.TimeoutError, redis.ResponseError) as error:
        print(repr(error), flush=True)
    time.sleep(0.05)
