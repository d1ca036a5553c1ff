"""No SQN is issued twice, and nothing acknowledged is lost, whatever befalls a node of a cluster,
its way to the database, or the database."""

import concurrent.futures
import contextlib
import time

import pytest

from support import codes
from support.cluster import RETRYABLE, Peer
from support.tools import run, wait_until
from support.usim import IND_BITS, Usim, vectors
from support.witness import MARGIN, Issue, Witness, repeats, stale

SHORT, LONG = 2, 600  # leases: one that a test can outwait, and one that no slow machine loses


def busy(cluster):
    """A Witness with all its traffic under way."""
    witness = Witness(cluster.start()).heat().write()
    witness.await_writes()
    witness.await_margin()
    return witness


def recover(witness, nodes=None):
    witness.cluster.settle(nodes)
    witness.await_service([*witness.cards, witness.hot])
    witness.await_writes()


def test_the_witness_notices_a_repeat_and_a_former_owner():
    old, new = Issue(1, 32, 0.0, 0.1, "a"), Issue(MARGIN, MARGIN, 5.0, 5.1, "b")
    again, late, slow = Issue(32, 32, 0, 1, "b"), Issue(33, 33, 6, 7, "a"), Issue(33, 33, 4, 7, "a")
    assert repeats([old, new, late]) == stale([old, new, slow]) == []
    assert repeats([again, new, old]) == [(old, again)]
    assert stale([old, new, late]) == [late]


def test_nodes_are_killed_in_turn_and_start_again(cluster):
    nodes = cluster(lease=SHORT)
    witness = busy(nodes)
    victim = nodes.owner(witness.hot)
    victim.kill()
    recover(witness, nodes.others(victim))
    witness.await_margin()
    victim.start()
    recover(witness)

    nodes.owner(witness.hot).kill()  # and back before its lease has run out
    next(node for node in nodes.nodes if not node.process).start()
    recover(witness)
    witness.judge()


@contextlib.contextmanager
def paused_while_it_saves(nodes, victim):
    """Its transaction has locked the rows of its partitions."""
    with contextlib.ExitStack() as pause:
        with nodes.locked("state"):
            nodes.await_blocked(victim)
            pause.enter_context(nodes.paused(victim))
        yield


@contextlib.contextmanager
def paused_while_it_provisions(nodes, victim):
    """It has the lock that every change needs."""
    with concurrent.futures.ThreadPoolExecutor(1) as pool, contextlib.ExitStack() as pause:
        with nodes.locked("profile"):
            command = pool.submit(victim.ctl, "profile", "set", "late", victim.file({}), status=1)
            nodes.await_blocked(victim)
            pause.enter_context(nodes.paused(victim))
        yield
    command.result()
    assert nodes.sql("SELECT name FROM profile") == [["default"]]


@pytest.mark.parametrize("pause", [paused_while_it_saves, paused_while_it_provisions])
def test_a_node_that_was_paused_past_its_lease_issues_nothing_from_its_old_records(cluster, pause):
    nodes = cluster(lease=SHORT)
    witness = busy(nodes)
    victim = nodes.owner(witness.hot)
    caller = witness.caller(victim)
    assert caller.connect()
    with pause(nodes, victim):
        recover(witness, nodes.others(victim))
        collect = witness.send(caller, witness.cards)  # the first that it sees when it wakes
    assert len(collect()) == len(witness.cards)
    victim.wait_for_log("the other nodes have evicted this one")
    recover(witness)
    witness.judge()


def test_a_node_that_is_cut_off_from_the_database_answers_3004_and_joins_again(cluster):
    nodes = cluster(lease=SHORT)
    witness = busy(nodes)
    victim = nodes.owner(witness.hot)
    mme = victim.node()
    with nodes.cut_off(victim):
        recover(witness, nodes.others(victim))
        assert {mme.air(card.imsi).result for card in witness.cards} <= RETRYABLE
        assert mme.air(witness.hot.imsi).result == codes.TOO_BUSY
        assert mme.ecr("35000000000000").result == codes.EQUIPMENT_UNKNOWN
    recover(witness)
    witness.judge()


def test_a_node_that_is_evicted_unawares_is_stopped_by_the_fence(cluster):
    """As when the database's clock jumps. Its lease thread hears nothing, but it can write."""
    nodes = cluster(lease=SHORT)
    victim, heir = nodes.nodes
    victim.configure(cluster={"lease": LONG},
                     store={"postgresql": nodes.conninfo + " keepalives=0 tcp_user_timeout=0"})
    witness = Witness(nodes.start())
    hot = [Usim(number, "xor") for number in range(901, 917)]
    victim.provision(*hot)
    witness.hot = next(card for card in hot if nodes.owner(card) is victim)
    witness.heat().await_margin()

    (port,), = nodes.sql("SELECT client_port FROM pg_stat_activity WHERE application_name = "
                         f"'secantd' AND client_addr = '{victim.address}'")
    with nodes.cut_off(victim, port):
        def expire():
            return nodes.sql(f"UPDATE member SET expires = now() WHERE host = '{victim.host}' "
                             "RETURNING state") == [["lost"]]
        wait_until(expire, "its eviction")
        nodes.settle([heir])
        issues = witness.issues[witness.hot.imsi]
        witness.exhaust_margin(victim)
        witness.wait(lambda: issues[-1].host == heir.host, "the heir to serve the hot card")
        victim.wait_for_log("another node has taken over")
    nodes.settle()
    witness.await_service()
    witness.judge(in_order=False)


def test_a_node_whose_lease_has_lapsed_catches_up_before_it_answers(cluster):
    """A command does not wait for such a node, which goes on where it was if nobody evicts it."""
    nodes = cluster(lease=LONG)
    steady, lapsing = nodes.nodes
    lapsing.configure(cluster={"lease": SHORT})
    nodes.start()
    cards, mme = [Usim(number) for number in range(24)], lapsing.node()

    def await_lease(comparison):
        wait_until(lambda: nodes.sql(f"SELECT 1 FROM member WHERE host = '{lapsing.host}' "
                                     f"AND expires {comparison} now()"))
    with contextlib.ExitStack() as behind:
        with nodes.paused(lapsing):
            await_lease("<")
            steady.provision(*cards)
            behind.enter_context(nodes.locked("change", "ACCESS EXCLUSIVE"))
        await_lease(">")
        nodes.await_blocked(lapsing)
        assert {mme.air(card.imsi).result for card in cards} <= RETRYABLE
    peer = Peer(nodes, "mme2.example.org")
    for card in cards:
        card.authenticate(*vectors(peer.air(card.imsi)))


def test_a_subscriber_who_is_made_anew_through_another_node_repeats_no_sqn(cluster):
    nodes = cluster(lease=LONG).start()
    witness = Witness(nodes)
    owner = nodes.owner(witness.hot)
    witness.churn(witness.hot, *nodes.others(owner))
    witness.heat()
    for _ in range(2):
        goal = witness.recreations + 2
        witness.wait(lambda: witness.recreations >= goal, "it to be made anew")
        witness.await_margin()
    owner.ctl("cluster", "drain")
    witness.await_margin()
    witness.judge({*RETRYABLE, codes.AUTHENTICATION_DATA_UNAVAILABLE})


def test_requests_are_served_while_the_database_restarts_within_the_lease(cluster):
    nodes = cluster(lease=LONG)
    witness = busy(nodes)
    since, owner = time.monotonic(), nodes.owner(witness.hot)
    for crash in False, True:
        with nodes.database_down(crash):
            witness.await_service()
            owner.ctl("subscriber", "delete", witness.cards[0].imsi, status=1)
            witness.exhaust_margin(owner)
        recover(witness)
    witness.judge()
    for card in witness.cards:
        issues = witness.issues[card.imsi]
        assert issues[-1].last == len(issues), "no margin, and no vector unseen"
    assert [sent for node in nodes.nodes for sent in witness.refusals[node.host, codes.TOO_BUSY]
            if sent > since] == []


def test_nodes_answer_3004_while_the_database_is_away_for_longer_and_then_go_on(cluster):
    nodes = cluster(lease=SHORT)
    witness = busy(nodes)
    mmes = [node.node() for node in nodes.nodes]
    for crash in False, True:
        with nodes.database_down(crash):
            for mme in mmes:
                wait_until(lambda: {mme.ulr(card.imsi).result for card in witness.cards}
                           <= RETRYABLE, "its lease to run out")
        recover(witness)
    witness.judge()


def test_a_second_daemon_with_a_live_nodes_name_is_refused(cluster):
    nodes = cluster(size=1, lease=6).start()
    node, = nodes.nodes
    card, twin = node.subscriber(), nodes.machine(node.host.upper(), 6)
    twin.start(wait=False).wait_for_exit(1)
    assert "another secantd is in the cluster as" in twin.log()
    sqn = card.authenticate(*vectors(Peer(nodes, "mme1.example.org").air(card.imsi)))
    assert sqn >> IND_BITS == 1


def test_nodes_exit_when_the_database_goes_back_and_skipping_sqns_prevents_repeats(cluster):
    nodes = cluster(lease=SHORT)
    witness = Witness(nodes.start()).heat()
    data, copy = nodes.postgres.data, nodes.postgres.directory / "copy"
    with nodes.database_down():
        run("cp", "-a", data, copy)
    nodes.settle()
    for _ in range(2):  # more than a crash would add
        witness.await_margin()
    wait_until(lambda: nodes.nodes[0].ctl("subscriber", "set", witness.cards[0].imsi, "ambr_dl=1",
                                          status=None).returncode == 0)
    wait_until(lambda: nodes.sql("SELECT 1 FROM member, run WHERE followed < revision") == [])
    with nodes.database_down(crash=True):
        data.rename(data.with_name("lost"))
        copy.rename(data)
    for node in nodes.nodes:
        node.wait_for_exit(1)
        assert "the database has lost commits" in node.log()

    highest = max(issue.last for issue in witness.issues[witness.hot.imsi])
    wait_until(lambda: not nodes.sql("SELECT 1 FROM member WHERE expires > now()"), "no lease")
    # In the hub, as this command calls the database itself.
    nodes.hub.run(*nodes.nodes[0].ctl_command("store", "skip-sqns", highest + MARGIN))
    nodes.start()
    witness.await_service([*witness.cards, witness.hot])
    witness.judge()
