"""A Celery worker whose queue is bound to a named exchange by a key that is not the queue's name.

Its task retries twice. Then it is rejected, unless MODE is "fixed".

    celery_routed.py send | work
"""
import os
import sys

from celery import Celery
from celery.exceptions import Reject
from kombu import Exchange, Queue

app = Celery("billing", broker=os.environ["BROKER_URL"])
app.conf.update(
    task_queues=[Queue("billing", Exchange("shop", "topic"), "charge.asked", queue_arguments={
        "x-dead-letter-exchange": "", "x-dead-letter-routing-key": "billing.dlq"})],
    task_default_queue="billing",
    task_acks_late=True,
    worker_enable_remote_control=False,
    worker_redirect_stdouts=False,
    broker_transport_options={"confirm_publish": True},
)


@app.task(bind=True, name="billing.charge", max_retries=2)
def charge(self, cents):
    if self.request.retries < self.max_retries:
        print("failed", flush=True)
        raise self.retry(countdown=0)
    if os.environ.get("MODE") != "fixed":
        print("failed", flush=True)
        raise Reject("the gateway is down", requeue=False)
    print(f"handled {cents} after {self.request.retries} retries", flush=True)


if sys.argv[1] == "send":
    charge.apply_async([1250], task_id="charge-1", exchange="shop", routing_key="charge.asked")
else:
    app.worker_main(["--quiet", "worker", "--pool=solo", "--without-gossip", "--without-mingle", "--without-heartbeat"])
