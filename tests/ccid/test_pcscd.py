"""Debian's pcscd with our driver, our coupler and vicc as the card. Run by `make test-pcscd`."""

import os
import re
import signal
import subprocess
import time
from pathlib import Path

import pytest

PROGRAMS = Path("target/ccid").resolve()
DRIVER = Path("target/debug/libdoorbus_ifd.so").resolve()
KEY = "7e12c9405be3882df16a07b439d59c61"
ATR = "3B 95 13 81 01 80 73 FF 01 00 0B"
SECURE_MODE = 6


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, f"timed out; pcsc_scan says: {scan()}"
        time.sleep(0.1)


def output_of(*command, text=""):
    done = subprocess.run(
        command, input=text, capture_output=True, text=True, timeout=60, check=False
    )
    return done.stdout + done.stderr


def scan():
    return output_of("pcsc_scan", "-c", "-n")


def assert_card_works(reader="Door 00 00"):
    apdus = "00 84 00 00 08\n00 A4 00 0C 02 3F 00\n00 20 00 00 04 31 32 33 34\nFF CA 00 00 00\n"
    transcript = output_of("scriptor", "-r", reader, text=apdus)
    responses = re.findall(r"^< ([0-9A-F ]+?) ?:", transcript, re.MULTILINE)
    assert len(responses) == 4, transcript
    assert re.fullmatch(r"([0-9A-F]{2} ){8}90 00", responses[0])
    assert responses[1:] == ["90 00", "90 00", "04 A1 B2 C3 90 00"]


class Site:
    def __init__(self, folder):
        self.folder = folder
        self.processes = []
        self.log = folder / "pcscd.log"
        # Debian's vicc imports Crypto, which Debian installs as Cryptodome.
        (folder / "Crypto").symlink_to("/usr/lib/python3/dist-packages/Cryptodome")

    def start(self, *command, **options):
        self.processes.append(subprocess.Popen(command, text=True, **options))
        return self.processes[-1]

    def coupler(self, kind, port="0"):
        coupler = self.start(PROGRAMS / "vicc_coupler", kind, port, stdout=subprocess.PIPE)
        coupler.place = coupler.stdout.readline().strip()
        coupler.card_port = coupler.stdout.readline().strip()
        return coupler

    def card(self, coupler):
        path = f"{self.folder}:/usr/lib/python3/site-packages/virtualsmartcard"
        command = ["vicc", "-t", "iso7816", "-H", "127.0.0.1", "-P", coupler.card_port]
        return self.start(*command, env={"PATH": "/usr/bin:/bin", "PYTHONPATH": path})

    def secure(self, port, key=KEY):
        key_file = self.folder / f"{len(list(self.folder.iterdir()))}.key"
        key_file.touch(0o600)
        key_file.write_text(key + "\n")
        return f"tcp:127.0.0.1:{port}:secure:{key_file}"

    def pcscd(self, **devices):
        folder = self.folder / "readers"
        folder.mkdir()
        for name, device in devices.items():
            entry = f'FRIENDLYNAME "{name}"\nDEVICENAME {device}\nLIBPATH {DRIVER}\n'
            (folder / name).write_text(entry)
        with self.log.open("w") as log:
            return self.start("pcscd", "-f", "-i", "-c", folder, stdout=log, stderr=log)

    def close(self):
        for process in reversed(self.processes):
            process.kill()
            process.communicate()
        for leftover in Path("/run/pcscd").iterdir():
            leftover.unlink()
        print(self.log.read_text() if self.log.exists() else "")


@pytest.fixture
def site(tmp_path):
    # pcscd's socket has a fixed name, so the machine's own must be out of reach.
    assert Path("/run/doorbus-test").exists(), "run this through `make test-pcscd`"
    assert os.readlink("/proc/self/ns/net") != Path("/run/doorbus-test").read_text().strip()
    site = Site(tmp_path)
    yield site
    site.close()


def test_secure_tcp_through_a_card_change_and_an_outage(site):
    coupler = site.coupler("tcp")
    card = site.card(coupler)
    pcscd = site.pcscd(Door=site.secure(coupler.place))
    wait_for(lambda: ATR in scan())
    assert coupler.stdout.readline() == f"started in mode {SECURE_MODE}\n"
    assert "Door 00 01" in scan()
    assert_card_works()

    card.kill()
    wait_for(lambda: "Card removed" in (cards := scan()) and ATR not in cards)
    site.card(coupler)
    wait_for(lambda: ATR in scan())

    coupler.kill()
    wait_for(lambda: "Card removed" in (cards := scan()) and ATR not in cards)
    site.card(site.coupler("tcp", coupler.place))
    wait_for(lambda: ATR in scan())
    assert_card_works()

    # On a busy machine pcscd notices the signal only when its next client comes.
    pcscd.send_signal(signal.SIGINT)
    wait_for(lambda: "Door" not in scan() and pcscd.poll() is not None)
    assert pcscd.returncode >= 0, "pcscd crashed"
    assert "Unloading reader driver" in site.log.read_text()
    assert KEY not in site.log.read_text().lower()


@pytest.mark.parametrize(("duplex", "mode"), [("half-duplex", 1), ("full-duplex", 2)])
def test_a_pseudo_terminal(site, duplex, mode):
    coupler = site.coupler("pty")
    site.card(coupler)
    site.pcscd(Door=f"serial:{coupler.place}:38400:{duplex}")
    wait_for(lambda: ATR in scan())
    assert coupler.stdout.readline() == f"started in mode {mode}\n"
    assert_card_works()


def test_a_wrong_key_is_logged_and_spares_the_other_reader(site):
    good, bad = site.coupler("tcp"), site.coupler("tcp")
    site.card(good)
    site.card(bad)
    site.pcscd(Door=site.secure(good.place), Gate=site.secure(bad.place, "5a" * 16))
    wait_for(lambda: ATR in (cards := scan()) and "Gate" in cards)
    assert scan().count(ATR) == 1
    assert f"{bad.place} is offline: authentication failed: wrong key" in site.log.read_text()
    assert_card_works(re.search(r"Door \d\d 00", scan())[0])


def test_the_driver_keeps_the_contract_of_ifdhandler_h(site):
    coupler = site.coupler("tcp")
    site.card(coupler)
    subprocess.run([PROGRAMS / "ifd", site.secure(coupler.place)], check=True, timeout=120)
