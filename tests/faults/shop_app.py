"""A WSGI app that gunicorn loads before it forks. Each worker logs what it has shown."""

import json
import os
import random
import time
import uuid
from pathlib import Path

from hedgerow_client import Client, ExpiredError

RATES = {"base": 0.15, "good": 0.2, "bad": 0.1}

client = Client(retry_for=180)
sampler = client.session("site-draws").sampler(report_after=2, refresh=0.5, count=200).start()
single = client.session("site-single")


def app(environ, start_response):
    shown = []
    for _ in range(25):
        draw = sampler.draw()
        reward = int(random.random() < RATES[draw.action])
        try:
            draw.report(reward)
        except ExpiredError:  # on a machine that stalls
            reward = 0
        if draw.decision_id:
            gain = reward * (1 - (draw.action == "base") / draw.probability)
            shown.append(("site-draws", draw.action, gain))

    decision = single.decide(id := uuid.uuid4().hex, context={"age": random.gauss(40, 10)})
    reward = int(random.random() < RATES[decision.action])
    settled = decision.report(reward=reward)
    assert decision.id == settled.decision_id == id, "another worker's response"
    shown.append(("site-single", decision.action, settled.gain))

    with Path(f"{os.getpid()}.log").open("a") as log:
        log.write(json.dumps(shown) + "\n")
    time.sleep(0.05)  # so that the next visitor gets another worker
    start_response("200 OK", [])
    return []
