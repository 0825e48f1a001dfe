"""What every stand-in for a vendor's service shares: a queue of jobs, a bill, and things that go wrong."""

import random
from dataclasses import dataclass


class Killed(BaseException):
    """The user's process dies here. Nothing of SQEM's catches it."""


@dataclass
class Ticket:
    """One accepted job. `shots` and `entanglers` have a number for each circuit, and `ran` says which give results."""

    name: str
    shots: list
    entanglers: list
    fate: str
    ran: list
    polls_to_wait: int
    result: object = None
    is_orphan: bool = False
    is_fetched: bool = False

    @property
    def billed(self):
        return sum(shots for shots, ran in zip(self.shots, self.ran, strict=True) if ran)


class Ledger:
    """With a `trouble` above 0, each request goes wrong in some way with about that chance.

    `fates` decides the next jobs instead: "done", "failed", "cancelled", or "partial" where a service has that.
    `outages` is how many of the next requests lose their connection.
    """

    def __init__(self, dropped, seed=0):
        self.dropped, self.random, self.trouble = dropped, random.Random(seed), 0.0
        self.tickets, self.fates, self.outages, self.calibration = {}, [], 0, 0

    @property
    def bill(self):
        return sum(ticket.billed for ticket in self.tickets.values())

    def _happens(self, weight):
        return self.random.random() < weight * self.trouble

    def accept(self, shots, entanglers, simulate, prefix="job-", can_fail_in_part=False):
        """Queue a job, whose result is `simulate(ticket)`, and give its name."""
        if self._happens(0.2):
            raise Killed
        if self._happens(0.2):
            raise self.dropped()
        fate = self.random.choice(["failed", "cancelled", "partial"]) if self._happens(1) else "done"
        fate = self.fates.pop(0) if self.fates else fate
        ran = [fate == "done" or (fate == "partial" and can_fail_in_part and k % 2 == 1) for k in range(len(shots))]
        ticket = Ticket(f"{prefix}{len(self.tickets)}", shots, entanglers, fate, ran, self.random.randrange(3))
        ticket.result = simulate(ticket)
        self.tickets[ticket.name] = ticket
        if self._happens(0.3):
            ticket.is_orphan = True  # accepted, but its name never reaches the user
            raise Killed if self.random.random() < 0.5 else self.dropped()
        return ticket.name

    def state(self, name):
        """One of "queued", "done", "failed" and "cancelled"."""
        self._connect()
        ticket = self.tickets[name]
        ticket.polls_to_wait -= 1
        return "queued" if ticket.polls_to_wait >= 0 else ticket.fate.replace("partial", "failed")

    def result(self, name):
        self._connect()
        ticket = self.tickets[name]
        assert ticket.polls_to_wait < 0, "it is still queued"
        ticket.is_fetched = True
        return ticket.result

    def _connect(self):
        if self._happens(0.1):
            raise Killed
        if self._happens(0.1):
            self.outages = self.random.choice([1, 2, 6])
        if self.outages:
            self.outages -= 1
            raise self.dropped()
