"""When messages are sent, and how many at once. No receiver is called."""

import asyncio

import pytest

from loadmix.domain.durations import DAY
from loadmix.domain.events import missed
from loadmix.service.webhooks.outbox import (
    FEWEST_ATTEMPTS,
    GIVE_UP_AFTER,
    LONGEST_MESSAGE_WAIT,
    TIMEOUT,
    Failure,
    announce,
    settle,
    take,
)
from loadmix.store import outbox
from loadmix.store.link import Link
from loadmix.worker import deliveries
from tests.operation.routes import DATE, NOON, NOWHERE
from tests.operation.scraping import scrape
from tests.support.service import ok

REFUSED, DOWN = Failure("500"), Failure("No answer", overloaded=True)
on_one_database = pytest.mark.parametrize("url", ["sqlite"], indirect=True)


class Sender:
    def __init__(self, client, caller, clock):
        self.client, self.caller, self.clock = client, caller, clock
        clock.now = 1_700_000_000
        ok(client.post("/v1/webhooks", json={"url": NOWHERE}))

    def announce(self, count=1):
        with self.caller.database.write() as connection:
            announce(Link(connection), [missed("load", DATE, NOON, "")] * count, self.clock.now)

    def attempt(self, failure=None, most=1, after=0):
        """The number of messages that were due."""
        now = self.clock.now = self.clock.now + after
        with self.caller.database.write() as connection:
            if not (outbox.ready(connection, now) and (lease := take(connection, 1, now, most))):
                return 0
            assert take(connection, 1, now, most) is None  # as another replica would try
            settle(
                connection, lease, dict.fromkeys(lease.messages if failure else (), failure), now
            )
        return len(lease.messages)

    def metric(self, name):
        return scrape(self.client)[f"webhook_{name}", "1"]


@pytest.fixture
def sender(client, caller, clock):
    return Sender(client, caller, clock)


@on_one_database
def test_messages_that_failed_together_come_back_apart_and_hold_up_no_new_one(sender):
    sender.announce(60)
    assert sender.attempt(REFUSED, most=60) == 60
    sender.announce()
    assert sender.attempt(most=60) == 1
    assert 0 < (early := sender.attempt(most=60, after=0.75)) < 60
    assert sender.attempt(most=60, after=0.25) == 60 - early


@on_one_database
@pytest.mark.parametrize("failure", [REFUSED, DOWN])
def test_messages_are_given_up_after_three_days_and_enough_attempts(sender, failure):
    sender.announce(3)
    sender.clock.now += GIVE_UP_AFTER
    sender.announce()
    for _ in range(FEWEST_ATTEMPTS):
        assert sender.metric("pending") == 4
        assert sender.attempt(failure, after=LONGEST_MESSAGE_WAIT) == 1
    assert (sender.metric("abandoned_total"), sender.metric("pending")) == (3, 1)


@pytest.mark.parametrize("jump", [400, 400 * DAY])
def test_a_clock_that_jumps_forward_and_back_loses_and_delays_nothing(sender, jump):
    sender.announce()
    sender.attempt(DOWN, after=jump)
    sender.announce()
    sender.clock.now -= jump
    assert sender.attempt(DOWN, most=2) == 2
    assert sender.attempt(most=1, after=5) == 1
    assert (sender.metric("pending"), sender.metric("waiting_seconds")) == (1, 5)
    assert sender.attempt() == 1


@on_one_database
def test_a_message_from_the_future_has_not_waited_a_negative_time(sender):
    sender.announce()
    sender.clock.now -= DAY
    assert sender.metric("waiting_seconds") == 0


@pytest.mark.parametrize(
    ("seconds_for", "settled"),
    [(lambda count: count, 7), (lambda count: 5 * count, 1), (lambda count: 3, 16)],
    ids=["one a second", "one in five seconds", "all at once"],
)
def test_a_receiver_is_sent_as_many_at_once_as_it_can_take_in_time(seconds_for, settled):
    count = 1
    for _ in range(10):
        assert seconds_for(count) <= TIMEOUT / 2
        count = deliveries.next_at_once(count, seconds_for(count))
    assert count == settled


@on_one_database
def test_receivers_that_fall_silent_take_a_bounded_number_of_sockets(sender, monkeypatch):
    monkeypatch.setattr(deliveries, "SHARED_SOCKETS", 4)
    for rank in range(5):
        ok(sender.client.post("/v1/webhooks", json={"url": f"{NOWHERE}{rank}"}))
    sender.announce(40)
    answered, hanging = [], []

    async def post(_, webhook, message):
        if answered.count(webhook.id) < 7:
            return answered.append(webhook.id)
        hanging.append(webhook.id)
        await asyncio.Event().wait()

    async def run():
        worker = deliveries.Deliveries(sender.caller)
        await worker.start_due()
        while len(set(hanging)) < 6:
            await asyncio.sleep(0.01)
        await worker.finish(0)

    monkeypatch.setattr(deliveries.Poster, "post", post)
    asyncio.run(run())
    assert 6 < len(hanging) <= 6 + 4
