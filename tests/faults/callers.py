"""Load through the SDK, by callers who keep their own ledger."""

import random
import threading
from collections import Counter

import httpx

from hedgerow_client import Client, HedgerowError

BULK_CALLERS, SINGLE_CALLERS = 2, 4
CONTESTED = 3  # sessions of a kind that the single callers share with each other and a bulk caller


class Watchful(httpx.HTTPTransport):
    """Counts every status that the SDK sees, with whether it came with Retry-After."""

    def __init__(self, seen):
        super().__init__()
        self._seen = seen

    def handle_request(self, request):
        response = super().handle_request(request)
        self._seen[response.status_code, "retry-after" in response.headers] += 1
        if request.url.path == "/v1/bulk" and response.is_success:
            self._seen[503, True] += response.read().count(b'"status":503')
        return response


class Callers:
    def __init__(self, urls, sessions):
        """Each kind gets that many `sessions`."""
        self.seen, self.failures, self.books = Counter(), [], []
        self._sessions, self._contested, self._stop = sessions, [], threading.Event()
        self._clients = [Client(url, retry_for=180, transport=Watchful(self.seen)) for url in urls]
        jobs = [self._in_bulk] * BULK_CALLERS + [self._singly] * SINGLE_CALLERS
        self._threads = [threading.Thread(target=self._run, args=job) for job in enumerate(jobs)]

    @property
    def reports(self):
        return sum(len(book.entries) for book in self.books)

    def open(self, kind):
        """Create a kind's sessions. Callers take them up even if they have already begun."""
        books = [kind(number) for number in range(self._sessions)]
        for book in books:
            self._clients[0].create_session(book.id, **book.settings)
        self.books = self.books + books
        if kind.shared:
            self._contested = self._contested + books[:CONTESTED]

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        for thread in self._threads:
            thread.join()

    def _run(self, number, job):
        try:
            job(number, random.Random(number))
        except Exception as error:
            self.failures.append(error)

    def _in_bulk(self, number, rng):
        client = rng.choice(self._clients)
        while not self._stop.is_set():
            books = self.books[number::BULK_CALLERS]
            decisions = _checked(
                client.decide_many({book.id: book.offer(rng) for book in books}).values()
            )
            if rng.random() < 0.1:
                client = rng.choice(self._clients)
            results = [book.result(rng, one) for book, one in zip(books, decisions, strict=True)]
            settled = _checked(client.report_many(zip(decisions, results, strict=True)))
            for book, *entry in zip(books, decisions, results, settled, strict=True):
                book.enter(*entry)

    def _singly(self, number, rng):
        """Reports come late, out of order, and through any service."""
        waiting = []
        while not self._stop.wait(0.02) or waiting:
            client = rng.choice(self._clients)
            if len(waiting) < 3 and not self._stop.is_set():
                book = rng.choice(self._contested)
                waiting.append((book, client.session(book.id).decide(**book.offer(rng))))
            else:
                book, decision = waiting.pop(rng.randrange(len(waiting)))
                result = book.result(rng, decision)
                book.enter(decision, result, client.session(book.id).report(decision.id, **result))

    def audit(self):
        """Returns the largest gap between the ledgers, and the nearest approach to a floor."""
        assert self.failures == []
        assert self.seen.keys() <= {(200, False), (201, False), (503, True)}
        client = self._clients[0]
        listed = [one.id for one in client.list_sessions() if not one.id.startswith("site-")]
        assert listed == sorted(one.id for one in self.books)
        audits = [book.audit(client.session(book.id).status()) for book in self.books]
        return map(max, zip(*audits, strict=True))


def _checked(results):
    for result in results:
        if isinstance(result, HedgerowError):
            raise result
    return list(results)
