"""Writes the first inputs of every target into corpus/, from the project's own vectors, tests and examples."""

import base64
import hashlib
import json
import re
import struct
import subprocess
from collections.abc import Iterator
from pathlib import Path
from random import Random

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
VECTORS = [json.loads(line) for line in (ROOT / "qsig/tests/vectors/facility.jsonl").read_text().splitlines()]

SDP = (
    b"v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\nm=audio 4000 RTP/AVP 8 0 101\r\n"
    b"a=rtpmap:101 telephone-event/8000\r\na=fmtp:101 0-15\r\na=ptime:20\r\na=rtcp:4001 IN IP6 ::1\r\na=sendrecv\r\n"
)
SETUP = bytes.fromhex("0802000105 a1 04038090a3 1803a98381 1e028183 6c0600a134303031 7005c932303032 9c310182")
IAM = bytes.fromhex("01 00 2001 0a 00 02 0a 08 0410440297641032 0a08 8413212055050100 00")
CHALLENGE = b'Digest realm="a.test", nonce="00ff", opaque="x", algorithm=SHA-256, qop="auth,auth-int", stale=true'
CREDENTIALS = b'Digest username="2001", realm="a.test", nonce="00ff", uri="sip:a", response="0", qop=auth, nc=00000001, cnonce="c"'


def hex_literals(*directories: str) -> Iterator[bytes]:
    """The strings of hexadecimal octets in the sources under these directories."""
    for directory in directories:
        for path in sorted((ROOT / directory).rglob("*.rs")):
            for text in re.findall(r'"((?:[0-9a-fA-F]{2} ?){3,})"', path.read_text()):
                yield bytes.fromhex(text)


def multipart(*parts: tuple[bytes, bytes]) -> tuple[bytes, bytes]:
    """The type and the body that hold these typed parts."""
    boundary = hashlib.sha256(repr(parts).encode()).hexdigest()[:2].encode()
    body = b"".join(b"--%s\r\nContent-Type: %s\r\n\r\n%s\r\n" % (boundary, *part) for part in parts)
    return b"multipart/mixed;boundary=" + boundary, body + b"--%s--\r\n" % boundary


def sip() -> Iterator[bytes]:
    headers = (
        b'Via: SIP/2.0/UDP 192.0.2.1:5070;branch=z9hG4bK1;rport, SIP/2.0/TCP [::1]\r\nf: "A \\"n\\"" <sip:a@a.test>;tag=1\r\n'
        b"To: tel:+12025550100\r\nCall-ID: c\r\nCSeq: 7 INVITE\r\nMax-Forwards: 70\r\nk: 100rel,\r\n timer\r\n"
        b"Contact: <sips:%2b1;x=y@[::1]:5060;lr?a=b>;q=1\r\nRecord-Route: <sip:p.test;lr>,<sip:q.test>\r\n"
        b"Reason: Q.850;cause=16\r\nExpires: 60\r\n"
    )
    mixed = multipart((b"application/sdp", SDP), (b"application/QSIG", SETUP))
    for start in (b"INVITE sip:+1-202;npdi@b.test;user=phone SIP/2.0", b"SIP/2.0 180 Ringing"):
        for kind, body in ((b"application/sdp", SDP), mixed, multipart(mixed, (b"application/ISUP", IAM))):
            yield b"%s\r\n%sc: %s\r\nContent-Length: %d\r\n\r\n%s" % (start, headers, kind, len(body), body)
            yield b"%s\r\n%sc: %s\r\n\r\n%s" % (start, headers, kind, body)
    yield from (SDP, CHALLENGE, CREDENTIALS, b'"A" <sip:a:p@b.test:5060;lr>;tag=1')


def q931() -> Iterator[bytes]:
    for octets in (SETUP, *hex_literals("qsig/src/q921", "qsig/src/q931", "qsig/src/call")):
        yield from (octets, SETUP[:4] + octets, SETUP[:5] + octets, b"\2\1\0\0" + octets)
    yield bytes.fromhex("0802000160 00028105 0403 7e 0802000160 00020005 8090a3")


def facility() -> Iterator[bytes]:
    for vector in VECTORS:
        message = bytes.fromhex(vector["hex"])
        yield message[message.find(b"\x9f") :]
        yield from (json.dumps(apdu, separators=(",", ":")).encode() for apdu in vector["fields"]["apdus"])
    yield from hex_literals("qsig/src/facility", "qsig/src/name")


def tpdu() -> Iterator[bytes]:
    stamp, address = "13505151406200", "04811002"
    for text in (
        f"08 0107{address}0000 02c834",
        f"08 5907{address}0008 {stamp} 0a 050003010201 00480069",
        f"08 4907{address}0004 01a70000000000 08 060504158a0000 ff",
        "08 020700010504811002 00",
        f"09 0407d0c1f7db0d 0000 {stamp} 02c834",
        f"09 0607{address}{stamp}{stamp} 00 07 0000 02c834",
        "00 0001 00 03919999 0b 010704811002000002c834",
        "00 0501 0129 4103 00d000",
        f"03 0107{stamp}0000 02c834",
        "04 00d000",
    ):
        yield bytes.fromhex(text)
    for text in ("20310515203426-0530", "+441632960001", "Desk", "Zoë {€} " * 30, "😀ж" * 40, "a" * 161):
        yield from (bytes([6 | packing << 4]) + text.encode() for packing in range(4))


def isup() -> Iterator[bytes]:
    yield from (IAM, b"\1\0" + IAM, b"\1\0\0\0" + IAM, *hex_literals("isup"))
    for code in range(1, 256):
        yield IAM[:-1] + bytes([code, 4, 3, 0x13, 0x21, 0x43, 0x39, 2, code, 0x94, 0])
    yield IAM[:-1] + b"".join(bytes([code, 72, 3]) + bytes(71) for code in (0x90, 0x91, 0x20, 0x03)) + b"\0"


def openssl(arguments: str, given: bytes = b"") -> bytes:
    return subprocess.run(["openssl", *arguments.split()], input=given, capture_output=True, check=True).stdout


def identity() -> Iterator[bytes]:
    key = openssl("ecparam -name prime256v1 -genkey")
    # A provider code, a range and one number (RFC 8226).
    scope = "3024a006160431323334a1123010160b3434313633323936303030020164a206160432303031"
    request = f"req -x509 -key /dev/stdin -subj /CN=Seed -days 9999 -addext 1.3.6.1.5.5.7.1.26=DER:{scope}"
    for form in ("PEM", "DER"):
        yield b"\0" + openssl(f"{request} -outform {form}", key)
        yield b"\0" + openssl(f"{request} -addext basicConstraints=CA:FALSE -outform {form}", key)
        yield from (b"\1" + openssl(f"{tool} -outform {form}", key) for tool in ("ec", "pkcs8 -topk8 -nocrypt"))
    jose = b'{"alg":"ES256","ppt":"shaken","typ":"passport","x5u":"https://a.test/c"}'
    claims = b'{"attest":"A","dest":{"tn":["12025550100"]},"iat":1800000000,"orig":{"tn":"441632960001"},"origid":"1"}'
    parameters = b";info=<https://a.test/c>;alg=ES256;ppt=shaken"
    token = [base64.urlsafe_b64encode(part).rstrip(b"=") for part in (jose, claims, b"\1" * 64)]
    yield from (b"\2" + b".".join(token) + parameters, b"\2.." + token[2] + b";info=<https://a.test/c>")
    yield b"\3" + b"\n".join((jose, claims, parameters))
    yield from (b"\4\x48" + bytes(72 + 66), b"\5\1" + bytes(44), b"\6+44163296,+1", b"\x060A:1B")


def steps(*each: bytes) -> bytes:
    return b"~~".join(each)


def media() -> Iterator[bytes]:
    def rtp(kind: int, number: int, time: int, payload: bytes) -> bytes:
        return b"\2\x80" + struct.pack("!BHII", kind, number, time, 7) + payload

    report = bytes.fromhex("81c8000c 00000007") + bytes(range(44))
    for choice in (2, 6, 10):
        sound = [rtp(97 if choice == 6 else 8, n, 160 * n, bytes(range(160))) for n in (0, 1, 3, 2, 4)]
        digit = [rtp(101, 5 + n, 800, bytes([5, 10 | n // 2 << 7, n + 1, 0])) for n in range(3)]
        yield bytes([choice]) + steps(*sound, *digit, b"\x32" + report)
    yield b"\0" + SETUP
    yield b"\1" + steps(*(struct.pack("!BBBH", 1, 0, 20, n) + b"\xd5\x7e" * 8 for n in (0, 1, 3, 2, *range(4, 12))))


def files() -> Iterator[bytes]:
    built_in = (ROOT / "gateway/src/config/built-in.toml").read_text()
    texts = [built_in, re.sub(r"(?m)^# (\w+ =)", r"\1", built_in)]
    texts += [path.read_text() for path in sorted(ROOT.glob("deploy/**/*.toml"))]
    for page in sorted(ROOT.glob("docs/*.md")):
        texts += re.findall(r"```toml\n(.*?)```", page.read_text(), re.DOTALL)
    for text in texts:
        bare = re.sub(r"(?m)\s*#.*$", "", text).replace('"/', '"')
        yield from (b"c" + bare.encode(), b'c[sip]\nlisten = ["udp://127.0.0.1:5060"]\n' + bare.encode())
    key = "000102030405060708090a0b0c0d0e0f"
    users = (
        "number,alternative_id,rr_class,enabled,home,algorithm,key,opc,password,challenges\r\n"
        f'2001,abcd,7,yes,no,milenage,{key},{key},"a,b",\r\n\'+4420,,,,,dect,,,,0102030405060708:01020304\r\n'
    )
    for text in (users, "Users\n\n" + users.replace(",", ";"), "sep=\t\n" + users.replace(",", "\t"), "number\n2001\n"):
        yield from (b"u" + text.encode(encoding) for encoding in ("utf-8", "utf-16"))
    yield b"j" + json.dumps({"number": 2001, "enabled": True, "key": key, "password": None, "rr_class": "7"}).encode()
    yield from (b"n+441632960001", b"n*21#")
    stamp = b"\x0f20310515203426Z"
    yield b"m\1\x28\2\1\0\xff\0\1a\3Ann\0\0\x042001\1\1\x042002" + stamp + bytes(9) + stamp + b"\5\0\3\1\2\1Hi"
    for end in (b"\2Hi", b"\0\4\x24\0\2Hi\2\x0c\0\2\0\1\2\x0e\0\1\2\2\x0f\0\1\1\2\x0b\0\2\0\1"):
        body = b"\0\0\0008000\0\1\0012001\0\0\0\000000001000000000R\000310515203426004+\0\1\0\0\0" + end
        yield b"s" + struct.pack("!4I", 16 + len(body), 4, 0, 1) + body


def captures() -> Iterator[bytes]:
    def ipv4(protocol: int, payload: bytes, fragment: int = 0) -> bytes:
        return struct.pack("!BxHHHBBxxII", 0x45, 20 + len(payload), 7, fragment, 64, protocol, 1, 2) + payload

    def tcp(sequence: int, flags: int, payload: bytes) -> bytes:
        return ipv4(6, struct.pack("!HHI4xBB6x", 1, 2, sequence, 0x50, flags) + payload)

    def block(kind: int, body: bytes) -> bytes:
        body += bytes(-len(body) % 4)
        return struct.pack("<II", kind, 12 + len(body)) + body + struct.pack("<I", 12 + len(body))

    message = b"INFO sip:a SIP/2.0\r\nContent-Length: 2\r\n\r\nHi"
    udp = struct.pack("!HHHxx", 1, 2, 8 + len(message)) + message
    ipv6 = struct.pack("!IHBB32x", 6 << 28, 8 + len(udp), 44, 64) + b"\x11" + bytes(7) + udp
    links = [
        (101, [ipv4(17, udp[16:], 2), ipv4(17, udp[:16], 0x2000), ipv6]),
        (101, [tcp(0, 2, b""), tcp(21, 16, message[20:]), tcp(1, 16, message[:20]), tcp(99, 17, message)]),
        (0, [b"\2\0\0\0" + ipv4(17, udp)]),
        (1, [bytes(12) + b"\x81\0\0\5\x08\0" + ipv4(17, udp)]),
        (113, [bytes(14) + b"\x08\0" + ipv4(17, udp)]),
        (276, [b"\x08\0" + bytes(18) + ipv4(17, udp)]),
        (203, [b"\2\1\0\0" + SETUP]),
        (177, [bytes(14) + b"\0\x30\2\1\0\0" + SETUP]),
        (252, [b"\0\x0c\0\4sip\0\0\x14\0\4\1\2\3\4\0\0\0\0" + message]),
    ]
    for link, packets in links:
        sized = [struct.pack("<4I", 1, 5, len(packet), len(packet)) + packet for packet in packets]
        yield struct.pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, link) + b"".join(sized)
        start = block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
        interface = block(1, struct.pack("<HxxIHHI4x", link, 0, 9, 1, 9))
        yield start + interface + b"".join(block(6, bytes(4) + packet) for packet in sized)


def trace() -> Iterator[bytes]:
    yield from (b"c" + capture for capture in captures())
    spaced = SETUP.hex(" ")
    dump = "".join(f"{at:04x}  {SETUP[at : at + 16].hex(' ')}   ....\n" for at in range(0, len(SETUP), 16))
    libpri = "> Protocol Discriminator: Q.931 (8)  len=9\n> TEI=0 Call Ref: len= 2 (reference 1/0x1) (Sent from originator)\n"
    libpri += f"> Message Type: SETUP (5)\n> [04 03 80 90 a3]\n< [ 00 01 00 00 {spaced} ]\n"
    for text in (SETUP.hex(), spaced + " # note\n0x08, 0x2", dump, libpri):
        yield from (b"t" + text.encode(), b"T" + text.encode("utf-16"))
    ends = {"local": "udp://127.0.0.1:5060", "peer": "tls://[::1]:5061", "side": "user", "trunk": "a", "call": "1"}
    record = {"time": "2027-01-15T08:00:00.5Z", "direction": "in", "protocol": "sip", "masked": False, "hex": "00"}
    yield b"j" + json.dumps(record | ends).encode()
    yield from (b"s" + message for message in sip())
    for vector in VECTORS:
        message = bytes.fromhex(vector["hex"])
        yield b"q" + message
        if len(message) > 90:
            first, last = (b"-\2\1\0\0" + message[:4] + bytes([0x60, 0, 2, count, message[4]]) for count in (0x81, 0))
            yield b"f" + steps(first + message[5:50], last + message[50:])
            for body in (message.hex().encode(), base64.b64encode(message)):
                yield (
                    b"s"
                    + request(b"INFO", b"a:p", b"Authorization: %s\r\nc: application/QSIG\r\n" % CREDENTIALS, body)[2:]
                )


def request(method: bytes, user: bytes, headers: bytes = b"", body: bytes = b"") -> bytes:
    """A step that gives the gateway a request from end 0."""
    return (
        b"i\0%s sip:%s@127.0.1.3 SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.1.1;branch=z9hG4bK1\r\nFrom: <sip:3002@a>;tag=1\r\n"
        b"To: <sip:%s@a>\r\nCall-ID: %s\r\nCSeq: 1 %s\r\nContact: <sip:3002@127.0.1.1>\r\n%s\r\n%s"
    ) % (method, user, user, method, method, headers, body)


def engine() -> Iterator[bytes]:
    changes = [
        b"hSIP/2.0 302 Moved",
        b"hSIP/2.0 422 Short~~hMin-SE: 120",
        b"hSIP/2.0 491 Pending",
        b"hSIP/2.0 401 No~~hWWW-Authenticate: " + CHALLENGE,
        b"hRecord-Route: <sip:127.0.1.1;lr>",
        b"hSession-Expires: 90;refresher=uas",
        b"hP-Asserted-Identity: <tel:+44163;verstat=TN-Validation-Passed>~~hIdentity: a.b.c;info=<https://a.test>",
        b"e\0\0\0\x1e\2\x81\x88",
        b"e\0\3\1\x7d",
        b"r\2",
        b"l\0~~w\3",
        b"u\0~~u\1",
        b"i\0\0\1\x7f",
        request(b"INVITE", b"2000", b"Content-Type: application/sdp\r\n", SDP),
    ]
    name = bytes.fromhex("9faa068001008201008b0100a10b0201010201008003416e6e")
    random = Random(1)
    for trunks in range(64):
        for _ in range(3):
            call, before = b"c" + random.randbytes(1) + name, b"d" + bytes([random.randrange(16)])
            yield bytes([trunks]) + steps(call, before, random.choice(changes), b"d\x08")
    yield from (b"\x80" + seed for seed in services())


def services() -> Iterator[bytes]:
    for contents in facility():
        if contents.startswith(b"\x9f"):
            yield steps(b"f\0" + contents, b"a" + contents)
    for user in (b"3001", b"3002"):
        yield request(b"REGISTER", user, b"Expires: 60\r\nAuthorization: " + CREDENTIALS + b"\r\n")
    for user in (b"2001", b"3002"):
        yield request(b"MESSAGE", user, b"Content-Type: text/plain;charset=utf-8\r\nExpires: 9\r\n", b"Hi")
    relay = bytes.fromhex("0001 00 03810700 0b 010704811002000002c834")
    yield request(b"MESSAGE", b"7000", b"Content-Type: application/vnd.3gpp.sms\r\n", relay)
    yield request(
        b"INVITE", b"3002", b"Identity: ..AA;info=<https://a.test>\r\nDate: Fri, 15 Jan 2027 08:00:00 GMT\r\n"
    )


def words() -> Iterator[str]:
    """What the readers of the configuration and the users file look for: the short strings in their source."""
    for directory in ("config", "users"):
        for path in sorted((ROOT / "gateway/src" / directory).rglob("*.rs")):
            for word in re.findall(r'"([a-z][a-z0-9_:-]{1,24})"', path.read_text()):
                yield from (word, f"\\x0a{word} = 1\\x0a", f"\\x0a{word} = '1s'\\x0a")


def main() -> None:
    for target in (sip, q931, facility, tpdu, isup, identity, media, files, trace, engine):
        directory = HERE / "corpus" / target.__name__
        directory.mkdir(parents=True, exist_ok=True)
        for number, seed in enumerate(target()):
            (directory / f"seed-{number}").write_bytes(seed)
    sip_words = (HERE / "sip.words").read_text().splitlines()
    stepped = [*sip_words, *(f"~~{letter}" for letter in "acdefhilortuw")]
    dictionaries = {"sip": sip_words, "engine": stepped, "trace": stepped, "media": ["~~"], "files": set(words())}
    for name, entries in dictionaries.items():
        (HERE / "corpus" / f"{name}.dict").write_text("".join(f'"{entry}"\n' for entry in sorted(entries)))


if __name__ == "__main__":
    main()
