"""A Celery worker whose task fails twice and is then rejected, unless MODE is "fixed".

    celery_app.py send | work
"""
import os
import sys

from celery import Celery
from celery.exceptions import Reject
from kombu import Exchange, Queue

app = Celery("billing", broker=os.environ["BROKER_URL"])
app.conf.update(
    task_queues=[Queue("billing", Exchange("billing"), "billing", queue_arguments={
        "x-dead-letter-exchange": "", "x-dead-letter-routing-key": "billing.dlq"})],
    task_default_queue="billing",
    task_acks_late=True,
    worker_enable_remote_control=False,
    worker_redirect_stdouts=False,
    broker_transport_options={"confirm_publish": True},
)


@app.task(bind=True, name="billing.charge", max_retries=2)
def charge(self, email, cents):
    if os.environ.get("MODE") == "fixed":
        print(f"handled {email} {cents} after {self.request.retries} retries", flush=True)
    elif self.request.retries < self.max_retries:
        raise self.retry(countdown=0)
    else:
        raise Reject("the gateway is down", requeue=False)


if sys.argv[1] == "send":
    charge.delay("zoe@example.com", cents=1250)
else:
    app.worker_main(["--quiet", "worker", "--pool=solo", "--without-gossip", "--without-mingle", "--without-heartbeat"])
