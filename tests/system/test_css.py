"""The CSG subscriber server: S7a and S7d (TS 29.272 5A)."""

import itertools

import pytest

from support import codes, subscription as s
from support.subscription import assert_holds
from support.tools import wait_until

BOTH_STORES = True
DATA, TEMPORARY_EMPTY, SKIP, CSG_DELETED = "VPLMN-CSG-Subscription-Data", 1, 1, 1 << 9
CLUB, OFFICE = {"CSG-Id": 64}, {"CSG-Id": 96, "Expiration-Date": s.from_now(days=2)}
_numbers = itertools.count(1)


@pytest.fixture
def imsi():
    return f"20893{next(_numbers):010}"


def provision(hss, imsi, *entries):
    hss.ctl("visitor", "set", imsi, hss.file(s.as_json({DATA: list(entries)})))


def update(node, imsi, flags=0):
    answer = node.uvr(imsi, flags=flags)
    assert answer.result == codes.SUCCESS, answer
    return answer


def told(node, command, imsi):
    request = node.expect(command)
    assert (request.application, request["User-Name"]) == (codes.S7A, imsi)
    return request


def test_a_visitor_gets_the_entries_that_have_not_expired(hss, mme, imsi):
    provision(hss, imsi, CLUB, {"CSG-Id": 32, "Expiration-Date": s.from_now(days=-1)}, OFFICE)
    answer = update(mme, imsi)
    assert_holds(answer, {DATA: [CLUB, OFFICE]})
    assert answer.get("UVA-Flags", 0) == 0


def test_an_entry_expires_by_itself(hss, mme, imsi):
    provision(hss, imsi, {**CLUB, "Expiration-Date": s.from_now(seconds=1)})
    wait_until(lambda: update(mme, imsi).get("UVA-Flags") == TEMPORARY_EMPTY, "it to expire")
    assert DATA not in update(mme, imsi)


def test_an_unknown_visitor_is_registered_empty_and_told_of_later_data(hss, mme, imsi):
    assert_holds(update(mme, imsi), {"UVA-Flags": TEMPORARY_EMPTY, DATA: None})
    provision(hss, imsi, CLUB)
    assert_holds(told(mme, codes.IDR, imsi), {DATA: CLUB, "Subscription-Data": None})


def test_data_is_skipped_only_for_a_node_that_has_it(hss, mme, mme2, imsi):
    provision(hss, imsi, CLUB)
    assert [DATA in update(node, imsi, SKIP) for node in (mme, mme, mme2)] == [True, False, True]


def test_the_latest_mme_and_sgsn_follow_the_data_to_its_end(hss, mme, mme2, sgsn, imsi):
    provision(hss, imsi, CLUB)
    update(mme, imsi)
    update(mme2, imsi)
    assert sgsn.uvr(imsi, {"SGSN-Number": codes.tbcd("15550100008")}).result == codes.SUCCESS

    provision(hss, imsi, CLUB, OFFICE)
    for node in mme2, sgsn:
        assert_holds(told(node, codes.IDR, imsi), {DATA: [CLUB, OFFICE]})
    provision(hss, imsi)
    for node in mme2, sgsn:
        assert told(node, codes.DSR, imsi)["DSR-Flags"] == CSG_DELETED
    hss.ctl("visitor", "delete", imsi)
    for node in mme2, sgsn:
        assert told(node, codes.CVR, imsi)["Cancellation-Type"] == codes.SUBSCRIPTION_WITHDRAWAL


@pytest.mark.parametrize("name, command", [("idr", codes.IDR), ("dsr", codes.DSR)])
def test_a_node_that_does_not_know_the_visitor_is_forgotten(hss, mme, imsi, name, command):
    provision(hss, imsi, CLUB)
    update(mme, imsi)
    hss.ctl("visitor", name, imsi)
    told(mme, command, imsi)

    mme.replies[command] = (codes.USER_UNKNOWN,)
    hss.ctl("visitor", name, imsi, status=1)
    told(mme, command, imsi)
    hss.ctl("visitor", "delete", imsi)
    mme.assert_quiet()


def test_the_operator_can_cancel_and_reset(hss, mme, imsi):
    update(mme, imsi)
    hss.ctl("reset", "--css", "--host", mme.host)
    assert mme.expect(codes.RSR).application == codes.S7A
    outcome, = hss.json("visitor", "cvr", imsi)
    assert outcome["result"] == codes.SUCCESS
    assert told(mme, codes.CVR, imsi)["Cancellation-Type"] == codes.SUBSCRIPTION_WITHDRAWAL


def test_a_visitor_and_a_subscriber_of_one_imsi_are_apart(hss, mme, mme2, imsi):
    provision(hss, imsi, CLUB)
    assert mme.air(imsi).result == codes.USER_UNKNOWN
    card = hss.subscriber(imsi=imsi)
    s.attach(mme, card)
    update(mme2, imsi)
    assert mme2.nor(imsi).result == codes.UNKNOWN_SERVING_NODE
    hss.ctl("visitor", "delete", imsi)
    told(mme2, codes.CVR, imsi)
    assert mme.nor(imsi).result == codes.SUCCESS
