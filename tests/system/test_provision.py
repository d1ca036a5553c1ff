"""secantctl and the control socket: single changes, exports and the audit log."""

import csv
import io
import json
import socket
import stat

import pytest

from support import codes
from support.tools import ROOT, program, run
from support.usim import Usim, vectors

BOTH_STORES = True
KEY = "00112233445566778899aabbccddeeff"
ABSENT = "001019999999999"


@pytest.fixture(scope="module")
def shared(module_secantd):
    return module_secantd()


@pytest.fixture
def hss(shared, borrow):
    return borrow(shared)


def test_set_adds_a_subscriber_changes_only_what_it_names_and_never_lowers_the_sqn(hss):
    card, node = Usim(9001, sqn=6400, msisdn="15550109001", impu="sip:a@example.org"), hss.node()
    hss.ctl("subscriber", "set", card.imsi, *(f"{k}={v}" for k, v in card.row().items()))
    issued = card.authenticate(*vectors(node.air(card.imsi)))
    assert "never lowered" in hss.ctl("subscriber", "set", card.imsi, "IMPU=", "sqn=32").stderr
    shown = hss.json("subscriber", "show", card.imsi)
    assert (shown["impu"], shown["msisdn"], shown["sqn"]) == (None, "15550109001", issued)
    assert card.authenticate(*vectors(node.air(card.imsi))) > issued > 6400


def test_a_file_with_some_columns_leaves_the_others(hss):
    card = hss.subscriber(msisdn="15550109002")
    hss.ctl("subscriber", "import", hss.csv([{"imsi": card.imsi, "ambr_dl": 1234}]))
    shown = hss.json("subscriber", "show", card.imsi)
    assert (shown["msisdn"], shown["ambr_dl"]) == ("15550109002", 1234)
    card.authenticate(*vectors(hss.node().air(card.imsi)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_value_or_a_profile_may_come_from_a_file_that_windows_wrote(hss, encoding):
    card, key, profile = hss.subscriber(), hss.file(""), hss.file("")
    key.write_text(card.k.hex() + "\r\n", encoding)
    profile.write_text(hss.ctl("profile", "show", "default").stdout, encoding)
    hss.ctl("subscriber", "set", card.imsi, f"k=@{key}")
    card.authenticate(*vectors(hss.node().air(card.imsi)))
    hss.ctl("profile", "set", "copy", profile)
    assert hss.json("profile", "show", "copy") == hss.json("profile", "show", "default")


def test_a_subscriber_who_is_deleted_and_added_again_gets_no_old_sqn(hss):
    card, node = hss.subscriber(), hss.node()
    for _ in range(2):
        card.authenticate(*vectors(node.air(card.imsi)))
        hss.ctl("subscriber", "delete", card.imsi)
        assert node.air(card.imsi).result == codes.USER_UNKNOWN
        hss.provision(card)


@pytest.mark.parametrize("words, status, cause", [
    (["subscriber", "show", ABSENT], 1, f"there is no subscriber {ABSENT}"),
    (["subscriber", "show", KEY], 1, "imsi: (not shown"),
    (["subscriber", "set", ABSENT, f"k={KEY}"], 1, "opc or op is needed"),
    (["subscriber", "set", ABSENT, f"k={KEY}", f"k={KEY}"], 1, "given twice"),
    (["subscriber", "set", ABSENT, f"k={KEY}", f"op={KEY}", "profile=x"], 1, 'no profile "x"'),
    (["subscriber", "set", ABSENT, f"k={KEY}", f"op={KEY}", "overrides={"], 1, "overrides: line 1"),
    (["subscriber", "set", ABSENT, "k=@/nonexistent"], 1, "/nonexistent: No such file"),
    (["subscriber", "set", ABSENT, KEY], 2, "is not NAME=VALUE"),
    (["subscriber", "set", ABSENT], 2, "COLUMN=VALUE... is missing"),
    (["subscriber", "show", ABSENT, "--all"], 2, 'unknown option "--all"'),
    (["subscriber", "import", "/"], 1, "Is a directory"),
    (["subscriber", "import", "/dev/null", "--format", "xml"], 1, "not one of csv, srsran"),
    (["subscriber", "clr", ABSENT, "Colour=1"], 1, 'unknown AVP "Colour"'),
    (["subscriber", "generate", "--count", "2", "--first-imsi", "999999999999999", "--output", "-"],
     2, "another digit"),
    (["subscriber", "frobnicate"], 2, "subscriber show IMSI"),
    (["profile", "delete", "default"], 1, "can be changed but not deleted"),
    (["equipment", "set", "35123456*", "imsi="], 1, "status: is needed"),
    (["equipment", "delete", "35123456*"], 1, "no such rule"),
    (["backup", "/nonexistent/backup"], 1, "/nonexistent/backup: No such file"),
])
def test_a_refusal_names_its_cause_and_no_key(hss, words, status, cause):
    done = hss.ctl(*words, status=status)
    assert cause in done.stderr and done.stdout == ""
    assert KEY[4:24] not in done.stderr + hss.log() + (hss.state_dir / "audit.log").read_text()


def test_an_export_imports_again_without_loss(hss, secantd):
    for name in "volte", "iot":
        hss.ctl("profile", "set", name, ROOT / "config" / "profiles" / f"{name}.json")
    overrides = json.dumps({"Subscription-Data": {"Access-Restriction-Data": 3}})
    cards = [hss.subscriber(algorithm="tuak", key_size=32, res_bits=128, keccak_iterations=2,
                            profile="volte", amf="9001", overrides=overrides, ambr_dl=5 * 10**9),
             hss.subscriber(algorithm="xor", profile="iot", impu='sip:"a,b";c@example.org'),
             *(hss.subscriber(external_id=name, profile="iot")
               for name in ("=1+1@example.org", "-x@example.org'", "+y@example.org",
                            "''z@a.org''"))]
    node = hss.node()
    for card in cards:
        card.authenticate(*vectors(node.air(card.imsi)))
    hss.ctl("equipment", "import", ROOT / "tests" / "samples" / "equipment.csv")

    plain = hss.ctl("subscriber", "export").stdout
    assert not any(card.k.hex() in plain or card.opc.hex() in plain for card in cards)
    assert not any(cell.startswith(tuple("=+-@")) for row in csv.reader(io.StringIO(plain))
                   for cell in row)
    assert hss.json("subscriber", "import", "-", input=plain)["notes"] == []

    other, file = secantd(), hss.directory / "export.csv"
    hss.ctl("subscriber", "export", "--with-keys", "--output", file)
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    other.ctl("subscriber", "import", file)
    other.ctl("equipment", "import", "-", input=hss.ctl("equipment", "export").stdout)
    for words in ("subscriber", "list"), ("equipment", "list"), ("profile", "show", "volte"):
        assert other.json(*words) == hss.json(*words)
    node = other.node()
    for card in cards:
        card.authenticate(*vectors(node.air(card.imsi)))


def test_the_audit_log_has_changes_and_refusals_but_no_reads_and_no_keys(hss):
    card, log = Usim(9002), hss.state_dir / "audit.log"
    log.unlink(missing_ok=True)
    hss.ctl("subscriber", "set", card.imsi, f"K={card.k.hex()}", f"opc={card.opc.hex()}",
            "amf=9001")
    hss.ctl("subscriber", "show", card.imsi)
    hss.ctl("subscriber", "delete", "00101\n{}", status=1)
    made, refused = map(json.loads, log.read_text().splitlines())
    assert made["operation"] == "subscriber set" and made["by"].startswith("uid ")
    assert made["arguments"] == {"imsi": card.imsi,
                                 "values": {"K": "(hidden)", "opc": "(hidden)", "amf": "9001"}}
    assert "is not 6 to 15 digits" in refused["error"]


@pytest.mark.parametrize("request_line, cause", [
    (b"status\n", "not valid JSON"),
    (b'{"operation": "status"}\n', "object of arguments"),
    (b'{"operation": "x", "arguments": {}}\n', 'no operation "x"'),
    (b'{"operation": "status", "arguments": {}, "uploads": ["a"]}\n', "a name and a descriptor"),
    (b'{"operation": "subscriber import", "arguments": {}}\n', "no file"),
    (b" " * (4 << 20), "larger than"),
], ids=range(6))
def test_the_socket_refuses_a_bad_request_while_another_client_is_silent(hss, request_line, cause):
    with socket.socket(socket.AF_UNIX) as silent, socket.socket(socket.AF_UNIX) as client:
        for each in silent, client:
            each.connect(str(hss.state_dir / "secant.sock"))
        client.sendall(request_line)
        assert cause in json.loads(client.makefile().readline())["error"]


def test_a_state_directory_may_be_longer_than_a_sockets_address(secantd):
    daemon = secantd(state_dir="d" * 200)
    assert daemon.json("status")["serving"]
    daemon.stop()
    assert "secantd is not running" in daemon.ctl("status", status=1).stderr


def test_generate_needs_no_daemon_and_makes_different_keys():
    made = run(program("secantctl"), "subscriber", "generate", "--count=100", "--output=-",
               "--first-imsi=001010000000950").stdout
    rows = list(csv.DictReader(io.StringIO(made)))
    assert [row["imsi"] for row in rows] == [f"00101{n:010}" for n in range(950, 1050)]
    assert len({row[column] for row in rows for column in ("k", "opc")}) == 200
