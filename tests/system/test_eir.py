"""ME Identity Check (TS 29.272 6.2.1.3)."""

import concurrent.futures

import pytest

from support import codes
from support.codes import EQUIPMENT_UNKNOWN, PERMITTED, PROHIBITED, TRACKED

BOTH_STORES = True
OWNER, OTHER = "001010000000001", "001010000000002"


def enlist(daemon, *rows):
    columns = "imei", "status", "software_version", "imsi"
    daemon.ctl("equipment", "import", daemon.csv([dict(zip(columns, row)) for row in rows]))


def status_of(answer):
    assert ("Equipment-Status" in answer) == (answer.result == codes.SUCCESS)
    return answer.get("Equipment-Status", answer.result)


def check(node, imei, version=None, imsi=None):
    return status_of(node.ecr(imei, {"User-Name": imsi}, version))


def test_each_list_gives_its_status(hss, mme, sgsn):
    names = ["permitted", "prohibited", "tracked", "white", "black", "grey"]
    enlist(hss, *((f"0100000000000{n}", name) for n, name in enumerate(names)))
    for node in mme, sgsn:
        assert [check(node, f"0100000000000{n}") for n in range(7)] == [
            *2 * [PERMITTED, PROHIBITED, TRACKED], EQUIPMENT_UNKNOWN]


def test_the_fifteenth_digit_is_ignored_on_either_side(hss, mme):
    enlist(hss, ("490154203237518", "prohibited"), ("35209900176148", "tracked"))
    assert [check(mme, "49015420323751" + last) for last in ("", "8", "0")] == 3 * [PROHIBITED]
    assert [check(mme, "35209900176148" + last) for last in ("", "1", "0")] == 3 * [TRACKED]


def test_the_narrowest_entry_wins_up_to_its_very_ends(hss, mme):
    enlist(hss, ("35123456*", "permitted"), ("35123456000100-35123456000199", "tracked"),
           ("35123456000150", "prohibited"))
    expected = {"35123455999999": EQUIPMENT_UNKNOWN, "35123456000000": PERMITTED,
                "35123456000099": PERMITTED, "35123456000100": TRACKED,
                "35123456000150": PROHIBITED, "35123456000199": TRACKED,
                "35123456000200": PERMITTED, "35123456999999": PERMITTED,
                "35123457000000": EQUIPMENT_UNKNOWN}
    assert {imei: check(mme, imei) for imei in expected} == expected


@pytest.mark.parametrize("entry, imei", [("35200000000001", "35200000000001"),
                                         ("35200001*", "35200001000001")])
def test_one_software_version_can_be_singled_out(hss, mme, entry, imei):
    enlist(hss, (entry, "permitted"), (entry, "prohibited", "07"))
    assert [check(mme, imei, each) for each in ("07", "70", None)] == [
        PROHIBITED, PERMITTED, PERMITTED]


def test_a_paired_handset_works_with_its_own_card_alone(hss, mme):
    enlist(hss, ("35300000000001", "permitted", "", OWNER))
    assert check(mme, "35300000000001", imsi=OWNER) == PERMITTED
    assert check(mme, "35300000000001", imsi=OTHER) == PROHIBITED


@pytest.mark.parametrize("imei", ["", "3512345600015", "3512345600015x", "35" * 9])
def test_what_is_no_imei_is_never_permitted(mme, recording, imei):
    recording.excuse("Data is empty")
    assert check(mme, imei) in (EQUIPMENT_UNKNOWN, codes.INVALID_AVP_VALUE)


def test_a_change_holds_once_it_is_acknowledged(hss, mme):
    hss.ctl("equipment", "set", "35400000000001", "status=tracked")
    assert check(mme, "35400000000001") == TRACKED
    hss.ctl("equipment", "set", "35400000000001", "status=prohibited")
    assert check(mme, "35400000000001") == PROHIBITED
    hss.ctl("equipment", "delete", "35400000000001")
    assert check(mme, "35400000000001") == EQUIPMENT_UNKNOWN


def test_checks_see_the_old_status_or_the_new_while_the_lists_change(hss):
    node = hss.node(record=False)
    singles = [f"355000000{n:05}" for n in range(40)]

    def update(number):
        growth = [(f"356{number}{n:010}", "permitted") for n in range(3000)]
        enlist(hss, *growth, *((imei, ("tracked", "prohibited")[number % 2])
                               for imei in [*singles, "35500001*"]))

    def statuses():
        requests = [node.write.ecr(imei) for imei in [*singles, "35500001000007"]]
        return {status_of(answer) for answer in node.ask_all(requests)}

    update(0)
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        updates = [pool.submit(update, number) for number in range(1, 4)]
        while not updates[-1].done():
            assert statuses() <= {TRACKED, PROHIBITED}
    assert [each.exception() for each in updates] == 3 * [None]
    assert statuses() == {PROHIBITED}


@pytest.mark.parametrize("name, status", [("permitted", PERMITTED), ("prohibited", PROHIBITED),
                                          ("tracked", TRACKED)])
def test_the_answers_for_unlisted_and_mispaired_equipment_can_be_set(secantd, name, status):
    daemon = secantd(eir={"unlisted": name, "mispaired": "unknown"})
    enlist(daemon, ("35300000000001", "permitted", "", OWNER))
    node = daemon.node()
    assert check(node, "35300000000002") == status
    assert check(node, "35300000000001", imsi=OTHER) == EQUIPMENT_UNKNOWN
