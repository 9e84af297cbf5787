"""A Celery application. Run as a script, it submits jobs and prints their results."""
import os

from celery import Celery, chord

sentinels = os.environ.get("SENTINELS")
url = ";".join("sentinel://" + addr for addr in sentinels.split(",")) if sentinels else os.environ["REDIS_URL"]
app = Celery("celery_app", broker=url, backend=url)
if sentinels:
    app.conf.broker_transport_options = app.conf.result_backend_transport_options = {"master_name": "mymaster"}


@app.task(name="square")
def square(n):
    return n * n


@app.task(name="total")
def total(numbers):
    return sum(numbers)


@app.task(name="flaky", bind=True)
def flaky(self):
    if self.request.retries == 0:
        raise self.retry(countdown=0.1)
    return "retried"


if __name__ == "__main__":
    squares = chord(square.s(n) for n in range(1, 21))(total.s())
    print(squares.get(timeout=60), flaky.delay().get(timeout=60))
